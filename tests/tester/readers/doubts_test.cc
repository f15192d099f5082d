// A file that may have been misread gets a warning, which the flag that it names settles.

#include <map>
#include <set>

#include "tests/shared_data.h"
#include "tests/tester/readers/reading.h"

namespace tester {
namespace {

using testing::HasSubstr;

std::string WarningsOfPath(const std::string& path, TraceOptions options = {}) {
  std::string warnings;
  options.warn = [&](const std::string& warning) { warnings += warning + "\n"; };
  ForEachAccess(
      *OpenTrace(path, options), [](uint64_t, bool) {}, 4096);
  return warnings;
}

std::string Warnings(const std::string& bytes, const TraceOptions& options = {}) {
  return WarningsOfPath(MemoryFile(bytes).path(), options);
}

std::string Binary(std::initializer_list<uint64_t> words) {
  return {reinterpret_cast<const char*>(words.begin()), words.size() * sizeof(uint64_t)};
}

std::string Times(int count, const std::string& text) {
  std::string all;
  for (int i = 0; i < count; ++i) all += text;
  return all;
}

TraceOptions Paged(TraceOptions options = {}) {
  options.page_size = 512;
  options.page_size_given = true;
  return options;
}

struct Doubtful {
  std::string bytes;
  std::string doubt;
  std::string flag;
  TraceOptions settled;
  TraceOptions options = {};
};

TEST(DoubtsTest, EachNamesTheFlagThatSettlesIt) {
  TraceOptions addresses;
  addresses.addresses = true;
  const TraceOptions events = Columns({{kEvent, "1"}});
  const Doubtful files[] = {
      {"1700000000,R,0,512,7\n", "like a clock", "--format alibaba", As("alibaba")},
      {"4,R,0,512,7\n4,R,0,512,7\n5,R,0,512,7\n5,R,0,512,7\n6,R,0,512,7\n", "like a clock",
       "--format alibaba", As("alibaba")},
      {"0,8,16,R,0.1\n", "multiple of 512", "--format spc", As("spc")},
      {"0,4096,4096,R,1\n0,8192,4096,R,2\n0,12288,4096,R,3\n", "look like bytes", "--format spc",
       As("spc")},
      {"0,8,512,R,1,40\n", "more columns", "--format spc", As("spc")},
      {"0,8,512,R,9\n0,8,512,R,5\n0,8,512,R,2\n", "go backwards", "--format spc", As("spc")},
      {"one,two,three,four,five\n0,8,512,R,1\n", "header of another", "--format spc", As("spc")},
      {"# one,two,three,four,five\n0,8,512,R,1\n", "header of another", "--format spc", As("spc")},
      {"1,web,0,Read,808,4096,5\n", "look like sectors", "--format msr", As("msr")},
      {"1,web,0,Read,0,512,5\n2,WEB,0,Read,0,512,5\n", "two ways", "--format msr", As("msr")},
      {"1700000000,4096,4096,1,7\n", "look like bytes", "--format tencent", As("tencent")},
      {"0 5 900 0\n1 6 80 0\n", "third column", "--format lis", As("lis")},
      {"5 90 0 0\n5 70 0 1\n6 90 0 2\n6 80 0 3\n", "like a clock", "--format lis", As("lis")},
      {"4096 512 0 0\n", "like bytes", "--format lis", As("lis")},
      {"R 4096\nW 8192\n", "decimal", "--format rw", As("rw")},
      {"1|R|0\n2|W|5\n", "rows of a table", "--format keys", As("keys")},
      {"R:5\nW:6\n", "rows of a table", "--format keys", As("keys")},
      {"512\n1024\n8192\n", "byte addresses", "--addresses", addresses},
      {"0x7f001000\n0x7f001004\n0x7f002000\n", "byte addresses", "--format keys", As("keys")},
      {"20011\n20107\n", "read as a page", "--addresses", Paged(addresses), Paged()},
      {"70120304230321\n", "list of pages", "--format keys", As("keys")},
      {"3\n7 0 1 2 0 3\n", "may be a count", "--format refstring", As("refstring")},
      {"7,0,1,2,0,3\n", "one list", "--format refstring", As("refstring"), Columns({{kKey, "1"}})},
      {"event,rwbs,block\nQ,R,9\n", "512-byte sectors", "--offset-unit", Units(512, 0, events)},
      {"event,rwbs,lba,size\nQ,R,8,8\nQ,R,16,8\n", "512-byte sectors", "--size-unit",
       Units(0, 512, events)},
      {"event,rw,lba\nQ,R,9\nC,R,9\n", "only one stage", "--event-column", events},
      {"event,rwbs,lba\n" + Times(300, "Q,R,8\n") + "D,R,8\nD,R,8\n", "only one stage",
       "--event-column", events},
      {"status,lba\nD,8\nC,8\n", "blkparse's events", "--event-column", events},
      {"event,rw,lba\nQ,R,8\n", "blkparse's events", "--event-column", Columns({{kEvent, "none"}})},
      {"event,rwbs,lba,num\nQ,R,8,4096\n", "'num' was read", "--size-unit", Units(0, 1, events)},
      {"event,rwbs,address,bytes\nD,R,4096,512\n", "counts sectors", "--offset-unit",
       Units(512, 0, events)},
      {"file,sector_offset\n1,8\n2,8\n", "within each 'file'", "--device-column",
       Columns({{kDevice, "1"}})},
      {"file,lba\n" + Times(300, "1,8\n") + "2,8\n", "across every 'file'", "--device-column",
       Columns({{kDevice, "none"}})},
      {"0000004096 R\n0000008192 W\n", "may be decimal", "--format address-rw", As("address-rw")},
      {"0x1 R\n0x2 W\n", "first page", "--format address-rw", As("address-rw")},
      {"addr op\n00001000 R\n", "may be hex", "--offset-unit", Units(1, 0)},
      {"00a1b2c0R\n00a1b7f8W\n", "rows of a table", "--format keys", As("keys")},
      {"0x1a2b\n0x1a2c\n0x3fff\n", "byte addresses", "--addresses", addresses},
      {"1-2-3-4\n", "list of pages", "--format keys", As("keys")},
      {"3\n123412512345\n", "list of pages", "--format keys", As("keys")},
      {"123412512345\n3\n", "list of pages", "--format keys", As("keys")},
      {"3\nFIFO\n5\n12\n5\n", "a policy's name", "--format keys", As("keys")},
      {"action,rw,lba\nC,R,8\nC,W,16\n", "blkparse's events", "--event-column", events},
      {"event,rwbs,lba\nblock:block_rq_issue,WS,8\nblock_rq_complete:,WS,8\n", "only one stage",
       "--event-column", events},
      {"action,rw,lba\nC,R,80\nD,W,8\nC,W,8\nD,R,0\nC,R,0\n", "only one stage", "--event-column",
       events},
      {"file,lba\na,0\n/dev/shm/b,0\n", "across every", "--device-column",
       Columns({{kDevice, "1"}})},
      {"5 7 0 1 2 0\n", "may be a count", "--format refstring", As("refstring")},
      {"3 7 0 1 2 0 -1\n", "may be a count", "--format refstring", As("refstring")},
      {"5,1,2,5\n", "one list", "--format refstring", As("refstring"), Columns({{kKey, "1"}})},
      {Times(2, "1,2,3,4,1,2,5\n"), "one list", "--format refstring", As("refstring"),
       Columns({{kKey, "1"}})},
      {Times(2, "0x7ffe1000 0x7ffe1008 0x7ffe2000 ") + "\n", "byte addresses", "--addresses",
       addresses},
      {"0041f7a0\n0041f7a8\n0041f7b0\n", "byte addresses", "--format keys", As("keys")},
      {"rw,block\nWS,9\n", "may count sectors", "--offset-unit", Units(512, 0)},
      {"block,num\n9,1\n", "'num' is not used", "--size-column", Columns({{kSize, "none"}})},
      {"file.id,lba\n1,8\n2,8\n", "'file.id'", "--device-column", Columns({{kDevice, "none"}})},
      {Binary({1, 2, 3, 4, 5, 6}), "though", "--format oracle-general", As("oracle-general")},
      {Binary({700, 800, 900}), "plain numbers", "--format oracle-general", As("oracle-general")},
      {Binary({1UL << 33 | 1, 1UL << 33 | 2, 1UL << 33 | 3}), "plain numbers",
       "--format oracle-general", As("oracle-general")},
      {"# lba\n7\n", "read as a header", "--format keys", As("keys")},
      {"offset\n5\n6\n7\n", "multiple of 512", "--offset-unit", Units(4096, 0)},
      {"# offset\n7\n", "header of another", "--format keys", As("keys")},
      {Times(9, "5,R,0,512,7\n"), "stand still", "--format alibaba", As("alibaba")},
      {"0,R,0,512,1\n10,R,0,512,2\n20,R,0,512,3\n", "like a clock", "--format alibaba",
       As("alibaba")},
      {"offset,size\n63,4096\n", "multiple of 512", "--offset-unit", Units(512, 0)},
      {"offset,count\n800,8\n", "multiple of 512", "--offset-unit", Units(512, 0)},
      {"block,nblks\n800,8\n", "may count sectors", "--offset-unit", Units(512, 0)},
      {"lba,size\n8192,512\n4096,2048\n", "seems to count", "--size-unit", Units(0, 512)},
      {"cmd,lba\nx,0\n", "'cmd' is not used", "--op-column", Columns({{kOp, "none"}})},
      {"lba,op_bytes\n0,512\n", "'op_bytes' is not used", "--size-column",
       Columns({{kSize, "op_bytes"}})},
      {"page,nlb\n0,3\n9,2\n", "'nlb' is not used", "--size-column", Columns({{kSize, "none"}})},
      {"tableid,page\n" + Times(300, "1,3\n"), "'tableid'", "--device-column",
       Columns({{kDevice, "1"}})},
      {"offset,size\n800,16\n", "multiple of 512", "--size-unit", Units(512, 512)},
      {"offset,size\n808,4096\n", "multiple of 512", "--offset-unit", Units(512, 0)},
      {"block,bytes\n808,4096\n", "may count sectors", "--offset-unit", Units(512, 0)},
      {"lba,size\n0,1024\n1024,1024\n", "seems to count", "--size-unit", Units(0, 512)},
      {"lba,size\n" + Times(300, "0,1024\n") + "0,8\n", "one is 8", "--size-unit", Units(0, 512)},
      {"lba,xfer\n0,3\n", "'xfer' is not used", "--size-column", Columns({{kSize, "none"}})},
      {"lba,what\n0,64\n", "'what' is not used", "--size-column", Columns({{kSize, "none"}})},
      {"5,0,8192\n", "so may 1 more: column 3", "--size-column",
       Columns({{kOffset, "2"}, {kSize, "3"}}), Columns({{kOffset, "2"}})},
      {"key,freq\na,3\n", "'freq' is not used", "--count-column", Columns({{kCount, "freq"}})},
      {"tablespace,page\n1,3\n2,3\n", "'tablespace'", "--device-column", Columns({{kDevice, "1"}})},
      {"group_id,page\n1,3\n2,3\n1,4\n", "'group_id'", "--device-column",
       Columns({{kDevice, "none"}})},
      {"block,offset\n1,0\n2,0\n", "'block'", "--device-column",
       Columns({{kOffset, "offset"}, {kDevice, "block"}}), Columns({{kOffset, "offset"}})},
      {"op,offset\n0,0\n1,0\n2,0\n", "'0', '2'", "--read-op", WriteOps({"1"}, {"0"}),
       WriteOps({"1"})},
  };
  for (const Doubtful& file : files) {
    EXPECT_THAT(Warnings(file.bytes, file.options),
                testing::AllOf(HasSubstr(file.doubt), HasSubstr(file.flag)))
        << file.bytes;
    EXPECT_EQ(Warnings(file.bytes, file.settled), "") << file.bytes;
  }
}

TEST(DoubtsTest, AddressesBeforeASemicolonAreNotLow) {
  EXPECT_EQ(Warnings("0x401a10: R 0x2000; TID: 7\n"), "");
}

TEST(DoubtsTest, ManyColumnsGetOneWarning) {
  const std::string row = "4096" + Times(50, ",64") + "\n";
  EXPECT_THAT(Warnings(Times(20, row), Columns({{kOffset, "1"}})),
              testing::MatchesRegex("[^\n]*column 2 [^\n]*so may 49 more[^\n]*\n"));
}

// A flag changes the accesses, or is refused, or a warning names it.
TEST(DoubtsTest, NoFlagIsIgnoredSilently) {
  TraceOptions addresses, member;
  addresses.addresses = true;
  member.member = "x";
  const std::pair<std::string, TraceOptions> flags[] = {{"--page-size", Paged()},
                                                        {"--addresses", addresses},
                                                        {"--member", member},
                                                        {"--offset-unit", Units(3, 0)},
                                                        {"--size-unit", Units(0, 3000)},
                                                        {"--write-op", WriteOps({"x"})},
                                                        {"--read-op", WriteOps({}, {"x"})},
                                                        {"column", Columns({{kOffset, "x"}})},
                                                        {"column", Columns({{kKey, "x"}})},
                                                        {"column", Columns({{kSize, "1"}})},
                                                        {"column", Columns({{kOp, "x"}})},
                                                        {"column", Columns({{kDevice, "x"}})},
                                                        {"column", Columns({{kCount, "x"}})},
                                                        {"column", Columns({{kEvent, "x"}})}};
  std::vector<std::string> files = {"key,op\na,R\n", "page\n5\n"};
  for (const auto& entry :
       std::filesystem::directory_iterator(BLKCACHE_SOURCE_DIR "/tests/tester/readers/samples"))
    files.push_back(SampleFile(entry.path().filename()));
  for (const std::string& bytes : files) {
    const std::string plain = ReadBytes(bytes);
    for (const auto& [flag, options] : flags) {
      if (ReadBytes(bytes, options) != plain) continue;
      EXPECT_THAT(Warnings(bytes, options),
                  testing::AnyOf(HasSubstr(flag), HasSubstr("column flags are ignored")))
          << plain;
    }
  }
}

TEST(DoubtsTest, OrdinaryFilesGetNone) {
  for (const char* text : {
           "0,8,512,R,0.1\n1,16,4096,W,0.2\n2,8,4096,R,0.3\n",
           "time,pid,op,offset,size,latency_us\n1,40,R,0,4096,80\n2,41,W,4096,512,96\n",
           "time,pid,page\n1,40,3\n2,48,4\n3,40,3\n",
           "time,key,size,ttl,client_id\n1,a,90,60,4\n2,b,80,0,5\n3,a,90,60,4\n",
           "worker_id,disk_time,offset,size\n1,5,0,4096\n2,6,4096,4096\n1,5,0,4096\n",
           "op,address,size\nR,0x1008,8\nW,0x2010,4\n",
           "user:1:name\nuser:2:name\n",
           "R 1000\nW 2000\n",
           "a1b2c3d4\n0badc0de\n77e1f00d\n",
       }) {
    EXPECT_EQ(Warnings(text), "") << text;
  }
  for (const std::filesystem::path& folder :
       {std::filesystem::path(BLKCACHE_SOURCE_DIR "/tests/tester/readers/samples"),
        SharedPath("traces")}) {
    if (!std::filesystem::exists(folder)) continue;
    for (const auto& entry : std::filesystem::recursive_directory_iterator(folder)) {
      if (entry.is_directory() || entry.path().string().ends_with("-output")) continue;
      EXPECT_EQ(WarningsOfPath(entry.path()), "");
    }
  }
}

TEST(DoubtsTest, NoAdviceIsFalse) {
  EXPECT_EQ(Warnings("file.id,lba\n" + Times(300, "7,8\n")), "");
  EXPECT_EQ(Warnings("0,8,8192,0,1,2\n", Units(512, 1, Columns({{kOffset, "2"}, {kSize, "3"}}))),
            "");
  EXPECT_THAT(Warnings("alice\nbob\n", Paged()), testing::Not(HasSubstr("--addresses")));
  EXPECT_THAT(Warnings("event,rwbs,lba,size\nD,R,8,8\nD,R,16,8\n"),
              testing::Not(HasSubstr("as bytes")));
}

TEST(DoubtsTest, AGuessAtTheBaseOfAddressesIsTold) {
  TraceOptions addresses;
  addresses.addresses = true;
  EXPECT_THAT(Warnings("100\n1ff\n", addresses), HasSubstr("taken for hex"));
  EXPECT_THAT(Warnings("00401000\n00402000\n", addresses), HasSubstr("taken for decimal"));
  EXPECT_EQ(Warnings("100\n0x1ff\n", addresses), "");
}

TEST(DoubtsTest, TheRowsOfOtherStagesAreCounted) {
  const MemoryFile file("event,rwbs,lba\n" + Times(300, "Q,R,8\n") + "D,R,8\nP,N\n");
  const auto reader = OpenTrace(file.path());
  ForEachAccess(*reader, [](uint64_t, bool) {});
  EXPECT_EQ(reader->skipped().stages, 2U);
}

TEST(DoubtsTest, WhatIsSkippedOrLostIsTold) {
  std::string records = SampleFile("oracle-general.bin");
  records.replace(24 * 2 + 12, 4, 4, '\0');
  EXPECT_EQ(ReadBytes(records), "oracle-general: 1 2 1 2 3 300");
  EXPECT_THAT(Warnings(records), HasSubstr("skipped 1 row with no"));
  EXPECT_THAT(Warnings("op,offset\nR,0\n,0\n,0\n"), HasSubstr("skipped 2 rows with no"));
  EXPECT_THAT(Warnings("event,rwbs,lba\nQ,R,8\n,R,8\n"), HasSubstr("skipped 1 row with no"));
  EXPECT_THAT(Warnings(SampleFile("ftrace.txt") + "CPU:1 [LOST 9 EVENTS]\n"),
              HasSubstr("lost events"));
  EXPECT_THAT(Warnings(SampleFile("biosnoop.txt") + "Possibly lost 9 samples\n"),
              HasSubstr("lost events"));
}

void ExpectRightOrWarned(const std::string& name) {
  std::ifstream table(SharedPath(name));
  if (!table) GTEST_SKIP() << "there are no cases at " << SharedPath(name);
  table.ignore(1000, '\n');
  for (std::string line; std::getline(table, line);) {
    std::istringstream row(line);
    std::string file, flags, accesses, pages, writes, must_be;
    for (std::string* field : {&file, &flags, &accesses, &pages, &writes, &must_be})
      std::getline(row, *field, '\t');
    TraceOptions options;
    std::istringstream words(flags);
    for (std::string flag, value; words >> flag >> value;) {
      if (flag == "--write-op") {
        options.csv.write_ops = {value};
      } else if (flag == "--page-size") {
        options.page_size = std::stoul(value);
        options.page_size_given = true;
      } else {
        *std::map<std::string, std::string*>{{"--format", &options.format},
                                             {"--offset-column", &options.csv.offset_column},
                                             {"--key-column", &options.csv.key_column}}
             .at(flag) = value;
      }
    }
    std::string told;
    options.warn = [&](const std::string& warning) { told += warning; };
    std::multiset<uint64_t> keys;
    size_t written = 0;
    try {
      ForEachAccess(*OpenTrace(SharedPath("cases/" + file), options),
                    [&](uint64_t key, bool write) {
                      keys.insert(key);
                      written += write;
                    });
    } catch (const InputError& error) {
      told += error.what();
    }
    const bool right = keys.size() == std::stoul(accesses) && written == std::stoul(writes) &&
                       std::set(keys.begin(), keys.end()).size() == std::stoul(pages);
    EXPECT_TRUE(right || (must_be != "right" && told.find(" --") != std::string::npos))
        << line << "\n"
        << told;
  }
}

TEST(DoubtsTest, TheSharedCasesAreRightOrWarned) { ExpectRightOrWarned("cases/cases.tsv"); }

TEST(DoubtsTest, TheOpenCasesAreRightOrWarned) { ExpectRightOrWarned("cases/open.tsv"); }

}  // namespace
}  // namespace tester
