// What every format shares: compression, encodings, line ends, pipes and limits.

#include <lzma.h>
#include <sys/resource.h>
#include <zlib.h>
#include <zstd.h>

#include <random>
#include <thread>

#include "tester/readers/fields/digit_scan.h"
#include "tests/tester/readers/reading.h"

namespace tester {
namespace {

using namespace readers;
using testing::AnyOf;
using testing::StartsWith;
using namespace std::string_literals;

std::string Gzip(const std::string& text) {
  z_stream stream{};
  deflateInit2(&stream, 1, Z_DEFLATED, MAX_WBITS + 16, 8, Z_DEFAULT_STRATEGY);
  std::string packed(deflateBound(&stream, text.size()) + 32, 0);
  stream.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(text.data()));
  stream.avail_in = static_cast<uInt>(text.size());
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = static_cast<uInt>(packed.size());
  EXPECT_EQ(deflate(&stream, Z_FINISH), Z_STREAM_END);
  packed.resize(stream.total_out);
  deflateEnd(&stream);
  return packed;
}

std::string Zstd(const std::string& text) {
  std::string packed(ZSTD_compressBound(text.size()), 0);
  ZSTD_CCtx* context = ZSTD_createCCtx();
  ZSTD_CCtx_setParameter(context, ZSTD_c_checksumFlag, 1);
  packed.resize(ZSTD_compress2(context, packed.data(), packed.size(), text.data(), text.size()));
  ZSTD_freeCCtx(context);
  return packed;
}

std::string Xz(const std::string& text) {
  std::string packed(lzma_stream_buffer_bound(text.size()), 0);
  size_t size = 0;
  EXPECT_EQ(lzma_easy_buffer_encode(
                0, LZMA_CHECK_CRC32, nullptr, reinterpret_cast<const uint8_t*>(text.data()),
                text.size(), reinterpret_cast<uint8_t*>(packed.data()), &size, packed.size()),
            LZMA_OK);
  packed.resize(size);
  return packed;
}

struct Codec {
  std::string name;
  std::string (*pack)(const std::string&);
};
const Codec kCodecs[] = {{"gzip", Gzip}, {"zstd", Zstd}, {"xz", Xz}};

// Widens ASCII text.
std::string Wide(const std::string& text, const std::string& before, const std::string& after) {
  std::string wide;
  for (const char c : text) wide.append(before).append(1, c).append(after);
  return wide;
}

std::vector<std::string> Spellings(const std::string& text) {
  const std::string zero(1, 0);
  return {
      "\xef\xbb\xbf" + text,
      Replaced(text, "\n", "\r\n"),
      Replaced(text, "\n", "\r"),
      Replaced(text, "\n", " \t\n\n  \n"),
      Replaced(text, "\n", "\n# a comment, with \"a quote\n"),
      Replaced(text, "\n", "  # a note\n"),
      Replaced(text, " ", " \t "),
      Replaced(text, "  ", " \u00a0"),
      text.substr(0, text.size() - 1),
      "Trace of the web server, March 2024\nGenerated 2024-03-01 09:00\n\n" + text,
      std::string(100000, '\n') + text,
      "\xff\xfe" + Wide(Replaced(text, "\n", "\r\n"), "", zero),
      "\xfe\xff" + Wide(text, zero, ""),
      Wide(text, "", zero),
      Wide(text, zero, ""),
      "\xff\xfe\0\0"s + Wide(text, "", "\0\0\0"s),
      Gzip("\xff\xfe" + Wide(text, "", zero)),
  };
}

TEST(InputTest, EverySpellingOfEveryTextFormatReadsTheSame) {
  for (const char* name :
       {"lis.txt",      "rw.txt",       "keys.txt",         "workload.txt", "msr.csv",
        "spc.csv",      "alibaba.csv",  "cloudphysics.csv", "csv.csv",      "fio-2.txt",
        "fio-3.txt",    "blkparse.txt", "tencent.csv",      "systor.csv",   "fiu.txt",
        "biosnoop.txt", "iosnoop.txt",  "ftrace.txt",       "nbdkit.txt",   "lackey.txt"}) {
    const std::string text = SampleFile(name);
    const std::string expected = ReadBytes(text, {}, Show::kKeys);
    ASSERT_THAT(expected, testing::EndsWith(" 300"));
    int number = 0;
    for (const std::string& spelling : Spellings(text)) {
      EXPECT_EQ(ReadBytes(spelling, {}, Show::kKeys), expected) << name << ", spelling " << number;
      ++number;
    }
  }
}

TEST(InputTest, EveryCodecReadsWholeAndJoinedArchives) {
  for (const char* name : {"rw.txt", "csv.csv", "oracle-general.bin"}) {
    const std::string bytes = SampleFile(name);
    const std::string expected = ReadBytes(bytes);
    for (const Codec& codec : kCodecs) {
      EXPECT_EQ(ReadBytes(codec.pack(bytes)), expected) << codec.name;
      EXPECT_EQ(ReadBytes(Gzip(codec.pack(bytes))), expected) << codec.name;
      const std::string joined =
          codec.pack(bytes.substr(0, 10)) + codec.pack("") + codec.pack(bytes.substr(10));
      EXPECT_EQ(ReadBytes(joined), expected) << codec.name;
    }
  }
  ExpectReadings({{Gzip("5\n") + std::string(512, 0), "keys: 5"},
                  {"\x50\x2a\x4d\x18\x01\0\0\0x"s + Zstd("5\n"), "keys: 5"}});
}

TEST(InputTest, ADamagedArchiveIsAnError) {
  for (const Codec& codec : kCodecs) {
    const std::string packed = codec.pack(SampleFile("rw.txt"));
    const std::string prefix = "FILE: the " + codec.name + " data is ";
    for (size_t size = 6; size < packed.size(); ++size) {
      EXPECT_EQ(ReadBytes(packed.substr(0, size)), prefix + "truncated") << size;
    }
    const auto damaged = AnyOf(StartsWith(prefix + "corrupt: "), prefix + "truncated");
    EXPECT_THAT(ReadBytes(packed + packed.substr(0, 1)), damaged);
    EXPECT_THAT(ReadBytes(packed + "R 1000\nR 2000\n"), damaged);
    std::string flipped = packed;
    flipped[packed.size() / 2] ^= 1;
    EXPECT_THAT(ReadBytes(flipped), damaged);
  }
}

TEST(InputTest, LongTracesCrossBuffersWithoutLosingALine) {
  constexpr uint64_t kLines = 60000;
  for (const char* line_end : {"\n", "\r\n", "\r"}) {
    std::string text;
    for (uint64_t i = 0; i < kLines; ++i) text.append(std::to_string(i * i)).append(line_end);
    text += "two words";
    for (const std::string& bytes : {text, Gzip(text), Zstd(text), Wide(text, "", "\0"s)}) {
      const MemoryFile file(bytes);
      uint64_t line = 0;
      uint64_t wrong = 0;
      const auto check = [&](uint64_t key, bool) {
        wrong += key != line * line;
        ++line;
      };
      EXPECT_THAT([&] { ForEachAccess(*OpenTrace(file.path()), check, 1000); },
                  testing::ThrowsMessage<InputError>(testing::HasSubstr(":60001: expected one")));
      EXPECT_EQ(line, kLines);
      EXPECT_EQ(wrong, 0U);
    }
  }
}

TEST(InputTest, StandardInputMayArriveAByteAtATime) {
  const std::string text = "R 1000\r\nW 2000\rR 3000\r\nbad\r\n";
  for (const std::string& bytes : {text, Xz(text), "\xff\xfe" + Wide(text, "", "\0"s)}) {
    int ends[2];
    ASSERT_EQ(pipe(ends), 0);
    const int saved = dup(STDIN_FILENO);
    dup2(ends[0], STDIN_FILENO);
    std::thread writer([&] {
      for (const char c : bytes) {
        EXPECT_EQ(write(ends[1], &c, 1), 1);
        std::this_thread::yield();
      }
      close(ends[1]);
    });
    EXPECT_EQ(ReadPath("-"), "stdin:4: expected R or W and a hexadecimal offset, found 'bad'");
    writer.join();
    dup2(saved, STDIN_FILENO);
    close(saved);
    close(ends[0]);
  }
}

TEST(InputTest, WideTextKeepsItsCharactersOrIsRefused) {
  ExpectReadings({
      {"\xff\xfe\xe9\0\n\0\x3d\xd8\x00\xde\n\0"s, "keys: é 😀"},
      {"\xff\xfe\x31\0\n\0\x32"s, "FILE:2: the UTF-16LE text ends in the middle of a character"},
      {"\xff\xfe\x31\0\n\0\x00\xde\n\0"s, "FILE:2: the UTF-16LE text holds an invalid character"},
      {"\xef\xbb\xbf"s + "1\n\xef\xbb\xbf" + "1\n", "keys: 1 1"},
      {"R\xc2\xa0"s + "1000\n", "rw: 0x1000"},
  });
}

TEST(InputTest, WhatIsNoTraceGetsItsOwnMessage) {
  EXPECT_EQ(ReadPath("/no/such/trace"), "FILE: cannot open: No such file or directory");
  EXPECT_EQ(ReadPath(BLKCACHE_SOURCE_DIR), "FILE: this is a directory, not a file");
  EXPECT_EQ(ReadPath("/dev/zero"), "FILE: this is binary data, not text");
  ExpectReadings({
      {"", "FILE: the trace is empty"},
      {"", "FILE: the trace is empty", As("oracle-general")},
      {"\xff\xfe", "FILE: the trace is empty"},
      {Gzip("\n# nothing\n"), "FILE: the trace is empty"},
      {"time,op,offset,size\n", "FILE: the csv trace has no reads or writes"},
      {"7z\xbc\xaf\x27\x1c", "FILE: this is a 7z archive; unpack it first"},
      {"\x07tae\x01\0\0\0"s + std::string(40, 0),
       "FILE: this is blktrace's binary output; run blkparse on it first"},
      {"1\n", "FILE: there is no format 'xml'", As("xml")},
      {"1\n", "FILE: the page size must be at least 1", As("", 0)},
  });
}

TEST(InputTest, ALineMayHoldOneMebibyte) {
  const std::string longest(1 << 20, 'x');
  EXPECT_EQ(ReadBytes("a\n" + longest + "\r\nb\n"), "keys: a " + longest + " b");
  ExpectReadings({{"a\n" + longest + "x\nb\n", "FILE:2: the line is longer than 1 MiB"},
                  {"#" + longest + "\n1\n", "FILE:1: the line is longer than 1 MiB"}});
  // Were it read to the end first, the cut archive would be reported instead.
  const std::string endless = Zstd(longest + longest + longest + longest);
  EXPECT_EQ(ReadBytes(endless + endless.substr(0, 9)), "FILE:1: the line is longer than 1 MiB");
}

TEST(InputTest, TheLargestRequestStreams) {
  const auto peak_kibibytes = [] {
    rusage usage{};
    getrusage(RUSAGE_SELF, &usage);
    return usage.ru_maxrss;
  };
  const MemoryFile file("5 16777216 0 0\n");
  const auto before = peak_kibibytes();
  const auto reader = OpenTrace(file.path());
  std::vector<uint64_t> keys(4096);
  std::vector<uint8_t> writes(4096);
  uint64_t total = 0;
  while (const size_t count = reader->Read(keys, writes)) total += count;
  EXPECT_EQ(total, 1U << 24);
  EXPECT_EQ(keys.back(), 5 + total - 1);
  EXPECT_LT(peak_kibibytes() - before, 16 << 10);  // Its keys alone would take 128 MiB.
}

TEST(InputTest, DigitScansAgreeWithTheStandardLibrary) {
  const std::string hex = "0123456789abcdefABCDEF";
  std::mt19937 random(1);
  for (size_t size = 0; size <= 16; ++size) {
    for (int next = 0; next < 256; ++next) {
      for (const int base : {10, 16}) {
        const std::string alphabet = hex.substr(0, base == 10 ? 10 : hex.size());
        std::string text(17, 0);
        for (char& c : text) c = alphabet[random() % alphabet.size()];
        text[size] = static_cast<char>(next);
        const std::string digits = text.substr(0, std::min(text.find_first_not_of(alphabet), 16UL));
        for (const auto scan :
             {base == 10 ? ScanDecimal : ScanHex, base == 10 ? ScanDecimal : ScanHexPortably}) {
          const Digits scanned = scan(text.data());
          ASSERT_EQ(scanned.count, digits.size()) << text;
          if (digits.empty()) continue;
          ASSERT_EQ(scanned.value, std::stoull(digits, nullptr, base)) << text;
        }
      }
    }
  }
}

}  // namespace
}  // namespace tester
