// Each format's records, their keys, and how the formats are told apart.

#include <cstdlib>
#include <set>

#include "tests/shared_data.h"
#include "tests/tester/readers/reading.h"

namespace tester {
namespace {

using namespace std::string_literals;

std::vector<uint64_t> KeysOf(const std::string& bytes, const TraceOptions& options = {}) {
  const MemoryFile file(bytes);
  std::vector<uint64_t> keys;
  ForEachAccess(*OpenTrace(file.path(), options), [&](uint64_t key, bool) { keys.push_back(key); });
  return keys;
}

size_t Distinct(const std::vector<uint64_t>& keys) {
  return std::set(keys.begin(), keys.end()).size();
}

TEST(FormatsTest, EverySampleHoldsTheSameAccesses) {
  std::set<std::string> formats;
  for (const auto& entry :
       std::filesystem::directory_iterator(BLKCACHE_SOURCE_DIR "/tests/tester/readers/samples")) {
    const std::string stem = entry.path().stem();
    const std::string format = stem.starts_with("fio") ? "fio" : stem;
    const bool reads_only =
        format == "lis" || format == "keys" || format == "refstring" || format == "oracle-general";
    const std::string expected =
        format + (reads_only ? ": 1 2 7 1 2 3 300" : ": 1 2 7w 1 2w 3w 300");
    EXPECT_EQ(ReadPath(entry.path(), {}, Show::kKeys), expected);
    EXPECT_EQ(ReadPath(entry.path(), As(format), Show::kKeys), expected);
    formats.insert(format);
  }
  EXPECT_THAT(formats, testing::UnorderedElementsAreArray(TraceFormatNames()));
}

TEST(FormatsTest, PublicTracesAreDetectedAndCounted) {
  SKIP_WITHOUT_SHARED_DATA();
  std::map<std::string, std::string> expected = {{"course/random-input", "49081"}};
  for (const ExpectedRow& row : ExpectedRows("hit-counts.tsv")) {
    expected[row.at("trace")] = row.at("accesses");
  }
  std::vector<uint64_t> keys(4096);
  std::vector<uint8_t> writes(4096);
  for (const auto& [trace, accesses] : expected) {
    const auto reader = OpenTrace(SharedPath("traces/" + trace));
    uint64_t total = 0;
    while (const size_t count = reader->Read(keys, writes)) total += count;
    EXPECT_EQ(std::to_string(total), accesses) << trace;
  }
}

TEST(FormatsTest, Lis) {
  ExpectReadings({
      {"5 0 0 0\n9 2 0 1\n", "lis: 9 10"},
      {"start count ignored id\n9 2 0 1\n", "lis: 9 10"},
      {"start\tcount\tignored\tid\n9\t2\t0\t1\n", "lis: 9 10"},
      {"9,2,0,1\n", "lis: 9 10", As("lis")},
      {"\"9\" \"1\" 0 1\n", "lis: 9", As("", 512)},
      {"18446744073709551615 1 0 0\n", "lis: 18446744073709551615"},
      {"1 1 0 0\n18446744073709551615 2 0 0\n",
       "FILE:2: the request reaches past the 64-bit range"},
      {"1 16777217 0 0\n",
       "FILE:1: the request covers 16777217 pages, and the limit is 16777216 (2^24)"},
      {"1 1 0 0\n2 1 0\n", "FILE:2: expected 'start count ignored id', found '2 1 0'"},
      {"-1 1 0 0\n2 1 0 1\n", "FILE:1: the start page '-1' is negative"},
      {"1 1 0 0\n1 x 0 0\n", "FILE:2: the page count 'x' is not a whole number"},
  });
}

TEST(FormatsTest, Rw) {
  ExpectReadings({
      {"r 0x1FFF\nw\t0X2000\nRead 0\nWRITE 00000000000000003000\n",
       "rw: 0x1000 0x2000w 0x0 0x3000w"},
      {"R ffffffffffffffff\n", "rw: 0xffffffffffffffff", As("", 1)},
      {"R 3e7\nR 3e8\n R 3e8\n", "rw: 0x0 0x3e8 0x3e8", As("", 1000)},
      {"op address\nR 1000\n", "rw: 0x1000"},
      {"R,0x1000\nW,2000\n", "rw: 0x1000 0x2000w"},
      {"R 10000000000000000\n", "FILE:1: the offset '10000000000000000' does not fit in 64 bits",
       As("rw")},
      {"X 1000\nR 1000\n", "FILE:1: expected R or W, found 'X'"},
      {"R zzz\nR 1000\n", "FILE:1: the offset 'zzz' is not a hexadecimal number"},
      {"R 1000\nR 0x\n", "FILE:2: the offset '0x' is not a hexadecimal number"},
      {"R 1000\nW\n", "FILE:2: expected R or W and a hexadecimal offset, found 'W'"},
      {"R 1000\nR 1\x01\n", "FILE:2: the offset '1\\x01' is not a hexadecimal number"},
  });
}

TEST(FormatsTest, Keys) {
  ExpectReadings({
      {"alice\nBob\n*\nalice\n7\n007\n\"a b\"\n-1\n", "keys: alice Bob alice 7 7 a b -1"},
      {"0x1f\n0x20\n", "keys: 0x1f 0x20"},
      {"apple\nkey\npear\n", "keys: apple key pear"},
      {"/a\n/b,c\n/a#top\n", "keys: /a /b,c /a#top"},
      {"1,2\n1,2\n", "keys: 1,2 1,2", As("keys")},
      {"1\n2 3\n", "FILE:2: expected one key a line (quote a key that holds spaces), found '2 3'"},
      {"1\n\"2\n3\"\n", "FILE:2: a quote is never closed"},
      {"100\n200\n3\0\n"s, "FILE:3: expected text, found '3\\x00'"},
  });
}

TEST(FormatsTest, AReferenceStringMayBeSpeltInManyWays) {
  for (const char* text :
       {"7,0,1,28,0,3", "7 0 1 28 0 3\n", "7, 0, 1, 28, 0, 3.\n", "7;0;1;28;0;3;",
        "[7, 0, 1, 28, 0, 3]", "\"7,0,1,28,0,3\"", "7\t0\t1\t28\t0\t3 -1",
        "Reference string: 7 0 1 28 0 3 # the book's", "pages\n7,0,1,28,0,3",
        "# pages\n7,0,1,28,0,3", "7,0,1,28,0,\n3\n", "Frames: 3\nPages: 7 0 1 28 0 3\n"}) {
    EXPECT_EQ(ReadBytes(text), "refstring: 7 0 1 28 0 3") << text;
  }
  ExpectReadings({
      {"a,b,c,d,a\n", "refstring: a b c d a"},
      {"P1 P2 P3 P1 P2\n", "refstring: P1 P2 P3 P1 P2"},
      {"1 2\n1\n", "refstring: 1 2 1", As("refstring")},
      {"1 2\n1 x\n", "FILE:2: expected pages that are all numbers or all letters, found '1 x'",
       As("refstring")},
      // Tables of numbers stay tables.
      {"\"1,538,323,200\",8,8,1,7\n\"1,538,323,201\",\"1,600\",8,0,7\n", "tencent: 7:1w 7:200"},
      {"t,pid,page,a,b,c\n1,2,3,4,5,6\n", "csv: 3"},
      {"1 1 0 0\n2 1 0 1\n3 1 0 2\n4 1 0 3 5 1 0 4\n",
       "FILE:4: expected 'start count ignored id', found '4 1 0 3 5 1 0 4'"},
  });
  for (const char* text : {"10 0 800 8 1 7\n11 0 808 8 0 7\n", "R1 W2 R3 R1 W2\n",
                           "row 1: 5 6 7 8 9 5\n", "[(1,0),(2,1),(3,0)]\n", "1,000 2,000 3,000\n"})
    EXPECT_THAT(ReadBytes(text), testing::HasSubstr("fits no known format")) << text;
}

TEST(FormatsTest, KeysThatHoldListsStayKeys) {
  ExpectReadings({
      {"u:3|1|2|3|4|5\nu:4|1|2|3|4|5\n", "keys: u:3|1|2|3|4|5 u:4|1|2|3|4|5"},
      {"\"1 2 3 4 5\"\n\"1 2 3 4 6\"\n", "keys: 1 2 3 4 5 1 2 3 4 6"},
      {"1,2,3,4,5\n1,2,3,4,6\n", "keys: 1,2,3,4,5 1,2,3,4,6", As("keys")},
      {"\"1 2 3 4 5\"\n", "keys: 1 2 3 4 5", As("keys")},
      {"5,1,2,5\n", "refstring: 5 1 2 5", As("keys")},
  });
}

TEST(FormatsTest, AReferenceStringMayBeLongerThanAnyOtherLine) {
  std::string text;
  std::vector<uint64_t> keys;
  while (text.size() < 1200000)
    text += std::to_string(keys.emplace_back(keys.size() * 7919)) + ", ";
  EXPECT_TRUE(KeysOf(text) == keys);
}

TEST(FormatsTest, AReferenceStringGivesOneRunForEachPage) {
  const MemoryFile file("7 8 9 7 8\n");
  const auto reader = OpenTrace(file.path());
  for (const uint64_t page : {7U, 8U, 9U, 7U, 8U}) EXPECT_EQ(reader->ReadRun().first, page);
  EXPECT_EQ(reader->ReadRun().count, 0U);
}

TEST(FormatsTest, AListMayHoldAddresses) {
  TraceOptions addresses = As("", 100);
  addresses.addresses = true;
  ExpectReadings({
      {"199\n 200\n", "keys: 199 200", As("", 100)},
      {"199\n 200\n0x12c\n", "keys: 1 2 3", addresses},
      {"00000100\n000001f4\n", "keys: 2 5", addresses},
      {"1ff\n2a0\n100\n", "keys: 5 6 2", addresses},
      {"Trace for EE357\n255\n300\n", "keys: 2 3", addresses},
      {"alice\nbob\n", "FILE:1: --addresses needs a list of numbers, but found 'alice'", addresses},
      {"100,432,101,612,102,103\n", "refstring: 1 4 1 6 1 1", addresses},
      {"100\nalice\n", "FILE:2: the address 'alice' is not a whole number", addresses},
  });
}

TEST(FormatsTest, MemoryTracesWithTheOperationSecond) {
  ExpectReadings({
      {"00001000 R\n00002000 W\n", "address-rw: 1 2w"},
      {"0x1fff,write\n0X2000,r\n", "address-rw: 1w 2"},
      {"offset op\n00008192 R\n", "csv: 2"},
      {"# page op\n00000016 R\n", "csv: 16"},
      {"0x401a10: W 0x2000\n0x401a14: R (nil)\n#eof\n", "pinatrace: 2w 0"},
      {"00401A10: R 00002FF8\n", "pinatrace: 2"},
      {"0x401a10: W 0x1ffc  8  0x1\n0x401a14: R 0x1000  4\n", "pinatrace: 1w 2w 1"},
      {"A trace by Pin\n0x401a10: W 0x1ffc 8\n0x401a10: R 0x0 8\n", "pinatrace: 1w 2w 0"},
      {"0x401a10: W 0x1ffc 0x8\n", "pinatrace: 1w 2w"},
      {"0x401a10: W 0x1ffc 99999\n", "pinatrace: 1w"},
      {"0x401a10: W 0x1ffc 0x1\n0x401a10: R 0x1ffc 0x2\n0x401a10: R 0x0 0x401000\n",
       "pinatrace: 1w 1 0"},
      {"0x401a10: R 0x2000; TID: 7\n", "pinatrace: 2"},
      {"0x401a10: R 0x2000 [8 bytes], $rbp=0x10, $rsp=0x20\n", "pinatrace: 2"},
      {"0x401a10: W 0x1ffc 7\n0x401a14: R 0x1ffc 2000\n", "pinatrace: 1w 1"},
      {"0x401a10: W 0x1000\n0x401a10: R 0x1000 0x401a14: R 0x2000\n",
       "FILE:2: expected one access a line, found '0x401a10: R 0x1000 0x401a14: R 0x2000'"},
  });
  // These may be decimal, or keys.
  for (const char* text : {"4096 R\n8192 W\n", "a R\nb W\n", "12: R 4096\n", "1000001: W 4096 8\n",
                           "12:00:01: W 4096 8\n", "disk0: W 4096 8\n"})
    EXPECT_THAT(ReadBytes(text), testing::HasSubstr("fits no known format")) << text;
}

TEST(FormatsTest, ARowWithABareHexAddressIsNoHeader) {
  EXPECT_EQ(
      ReadBytes("0000200a R\n00001000 W\n0000200a R\n0000300b R\n", Columns({{kOffset, "1"}})),
      "csv: 2 1w 2 3");
  EXPECT_EQ(ReadBytes("0000200a write\n00001000 read\n"), "address-rw: 2w 1");
}

TEST(FormatsTest, WordsAndNumbersNeverShareAKey) {
  const std::string word_key = std::to_string(KeysOf("word\n")[0]);
  const std::string items = "word\n" + word_key + "\n0\n18446744073709551615\n" +
                            "18446744073709551616\nWord\n9223372036854775808\n";
  EXPECT_EQ(Distinct(KeysOf(items + items)), 7U);
  EXPECT_EQ(ReadBytes(items) + " ", "keys: " + Replaced(items, "\n", " "));
}

TEST(FormatsTest, ManyWordsKeepTheirKeys) {
  std::string words;
  for (int i = 0; i < 5000; ++i) words.append("user").append(std::to_string(i)).append("\n");
  EXPECT_EQ(Distinct(KeysOf(words + words)), 5000U);
  EXPECT_EQ(ReadBytes(words) + " ", "keys: " + Replaced(words, "\n", " "));
}

TEST(FormatsTest, DisksNeverShareAKey) {
  constexpr size_t kDisks = 2100;  // More than get a range of their own.
  std::string text;
  for (size_t disk = 0; disk < kDisks; ++disk) {
    // The first page, two across an extent's edge, and the last.
    for (const char* request : {"0,1", "4503599627366400,8192", "18446744073709551615,1"}) {
      text += std::to_string(disk * 7) + ",R," + request + ",1\n";
    }
  }
  const std::vector<uint64_t> keys = KeysOf(text);
  EXPECT_EQ(Distinct(keys), kDisks * 4);
  EXPECT_TRUE(std::is_sorted(keys.begin(), keys.end()));
  EXPECT_THAT(ReadBytes(text), testing::EndsWith(" 14693:0 14693:1099511627775 "
                                                 "14693:1099511627776 14693:4503599627370495"));
  ExpectReadings({
      {"0,R,18446744073709551615,1,1\n1,R,18446744073709551615,1,1\n1,W,0,1,1\n",
       "alibaba: 0:18446744073709551615 1:18446744073709551615 1:0w", As("", 1)},
  });
  EXPECT_EQ(Distinct(KeysOf("1,a,11,Read,0,1,1\n1,a1,1,Read,0,1,1\n1,b,1,Read,0,1,1\n")), 3U);
  EXPECT_EQ(Distinct(KeysOf("disk,key\na:b,c\na,b:c\nb,c\n")), 3U);
}

TEST(FormatsTest, Fio) {
  const std::string v2 = "fio version 2 iolog\n";
  const std::string v3 = "fio version 3 iolog\n";
  ExpectReadings({
      {v2 + "a read 0 1\nb write 4095 2\n" + v3 + "7 a read 0 1\n", "fio: a:0 b:0w b:1w a:0"},
      {v3 + "1 disk #2 add\n2 disk #2 read 0 1\n3 read read 0 1\n", "fio: disk #2:0 read:0"},
      {v2 + "a read 0\n", "FILE:2: expected 'FILE ACTION [OFFSET LENGTH]', found 'a read 0'"},
      {v3 + "a read 0 1\n", "FILE:2: the time 'a' is not a whole number"},
      {"fio version 4 iolog\n", "FILE:1: only iolog versions 2 and 3 can be read"},
      {"a read 0 1\n",
       "FILE:1: expected 'fio version 2 iolog' or 'fio version 3 iolog', found 'a read 0 1'",
       As("fio")},
  });
}

TEST(FormatsTest, ALogThatFioWrote) {
  if (std::system("command -v fio >/dev/null") != 0) GTEST_SKIP() << "fio is not installed";
  const std::string log = testing::TempDir() + "fio-" + std::to_string(getpid()) + ".log";
  for (const char* job : {"--rw=write --bs=8k --fsync=1", "--rw=read --bs=4k --offset=8k"}) {
    const std::string command = "fio --name=job --ioengine=null --filename='my disk' --size=16k " +
                                (job + (" --write_iolog=" + log)) + " >/dev/null";
    ASSERT_EQ(std::system(command.c_str()), 0);
  }
  EXPECT_EQ(Replaced(ReadPath(log), "my disk:", ""), "fio: 0w 1w 2w 3w 2 3 4 5");
  std::remove(log.c_str());
}

TEST(FormatsTest, BlkparseCountsARequestOnceWhicheverActionsItShows) {
  for (const std::string actions : {"Q", "D", "C", "I", "DC", "QC", "DRC", "GIDC", "AQGMPU"}) {
    std::istringstream sample(SampleFile("blkparse.txt"));
    std::string kept;
    for (std::string line; std::getline(sample, line);) {
      if (!line.starts_with("  8,16") || actions.find(line[43]) != std::string::npos) {
        kept += line + "\n";
      }
    }
    // Without its R, a requeued request cannot be told from a second one.
    const bool twice = actions == "D" || actions == "DC" || actions == "GIDC";
    EXPECT_EQ(ReadBytes(kept, {}, Show::kKeys),
              twice ? "blkparse: 1 2 7w 7w 1 2w 3w 300" : "blkparse: 1 2 7w 1 2w 3w 300")
        << actions;
  }
}

TEST(FormatsTest, Blkparse) {
  const auto event = [](const std::string& device, const std::string& rest) {
    return device + " 0 1 0.000000001 42 " + rest + "\n";
  };
  const std::string first = event("8,0", "Q R 8 + 8 [a b]");
  ExpectReadings({
      {first + event("8,16", "D W 8 + 8 (  12) [a]") + event("8,0", "D R 8 + 8 [a]"),
       "blkparse: 8,0:1 8,16:1w"},
      {event("8,0", "C R 80 + 8 [0]") + first + event("8,0", "C R 8 + 8 [0]"),
       "blkparse: 8,0:10 8,0:1"},
      {first + event("8,0", "UT N [a] 1") + "a b (42, ...)\n Allocation wait: 0\n",
       "blkparse: 8,0:1"},
      {first + event("8,0", "Q R 8"),
       "FILE:2: expected 'SECTOR + SECTORS', found '8,0 0 1 0.000000001 42 Q R 8'"},
      {first + "8,0 0 1\n",
       "FILE:2: expected a blkparse event in the default layout, found '8,0 0 1'"},
      {first + event("8,0", "Q R 36028797018963968 + 8 [a]"),
       "FILE:2: the request reaches past the 64-bit range"},
  });
}

TEST(FormatsTest, OracleGeneral) {
  const std::string sample = SampleFile("oracle-general.bin");
  const std::string never(8, '\xff');
  ExpectReadings({
      {sample.substr(0, sample.size() - 1), "FILE: record 7 is cut short, at 23 of 24 bytes"},
      {sample.substr(0, 5), "FILE: record 1 is cut short, at 5 of 24 bytes", As("oracle-general")},
      // A time that reads as a byte-order mark.
      {"\xff\xfe\x01\x01"s + never + "\x01\x01\x01\x01" + never,
       "oracle-general: 18446744073709551615"},
  });
}

TEST(FormatsTest, DoubtIsReportedWithTheFlagThatSettlesIt) {
  const std::string columns = "give the columns with --offset-column or --key-column";
  const std::string list = ". If it is a list of pages or addresses, give --format refstring";
  const std::string unknown = " fits no known format; name one with --format, or for a table ";
  ExpectReadings({
      {"1,8,512,Read,4096,1,9\n",
       "FILE:1: two formats fit, msr and spc; choose with --format msr or --format spc"},
      {"1,8,512,Read,4096,1,9\n", "spc: 1:1", As("spc")},
      {"# words\nname\nalice\n",
       "FILE:2: two formats fit, keys and csv; choose with --format keys or --format csv"},
      {"name\nalice\n", "csv: alice", As("csv")},
      {"name\nalice\n", "keys: name alice", As("keys")},
      {"MOUNT\nUNMOUNT\n",
       "FILE:1: two formats fit, workload and keys; choose with --format workload or --format "
       "keys"},
      {"1,2,3,4\n", "FILE:1: '1,2,3,4'" + unknown + columns + list},
      {"R,4096\n", "FILE:1: 'R,4096'" + unknown + columns},
      // The shapes of alibaba and cloudphysics, but with a time first.
      {"10,R,0,512,90\n11,R,0,512,30\n12,W,0,512,50\n",
       "FILE:1: '10,R,0,512,90'" + unknown + columns},
      {"5,16,8,1,1283\n", "FILE:1: '5,16,8,1,1283'" + unknown + columns + list},
      {"when,where\n1,2\n", "FILE:1: 'when,where' names no offset or key; " + columns + list,
       As("csv")},
      {"some words\nand more\n", "FILE:1: expected R or W, found 'some'", As("rw")},
  });
}

}  // namespace
}  // namespace tester
