// sim --latency and profile, run as a user runs them.

#include <gmock/gmock.h>

#include "tests/shared_data.h"
#include "tests/tester/simulator/traces.h"

namespace tester {
namespace {

using testing::ContainsRegex;
using testing::ElementsAre;
using testing::EndsWith;
using testing::HasSubstr;

// A page takes 1 ms to cross this link.
std::vector<std::string> SlowSim(const std::string& flags) {
  return Split("sim - --latency 20ms --bandwidth 4096kB/s " + flags, ' ');
}

void ExpectRefusal(const std::vector<std::string>& words, const std::string& input, int status,
                   const std::string& cause) {
  const CommandResult result = RunTester(words, input);
  EXPECT_EQ(result.status, status) << testing::PrintToString(words);
  EXPECT_THAT(result.err, HasSubstr(cause));
  EXPECT_EQ(result.out, "");
}

constexpr char kTwoDisks[] = "device,offset,size\na,0,4096\nb,0,4096\n";

// It takes 20 ms, 2 ms for the bytes, and twice 58 us to answer.
TEST(SlowSimTest, AMissCostsARoundTripAndItsBytes) {
  const std::string trace = "offset,size\n0,8192\n0,8192\n";
  EXPECT_EQ(Output(SlowSim("-s 16 --csv"), trace),
            "trace,policy,size,seconds,requests,bytes,seconds_without_guessing,"
            "requests_without_guessing,bytes_without_guessing\n"
            "stdin,adaptive,16,0.022116,1,8192,0.022116,1,8192\n");
  const std::string limited = Output(SlowSim("-s 16 --csv --connection-bandwidth 1024kB"), trace);
  EXPECT_THAT(CsvColumn(limited, "seconds"), ElementsAre("0.028116"));
}

TEST(SlowSimTest, EveryWriteGoesToTheDiskAndIsCached) {
  const std::string trace = "op,offset,size\nW,0,8192\nW,0,8192\nR,0,8192\n";
  EXPECT_THAT(Output(SlowSim("-s 16 --csv"), trace), EndsWith(",0.044175,2,16384\n"));
}

TEST(SlowSimTest, RepeatsARowThatHasACount) {
  const std::string csv =
      Output(SlowSim("-s 9 --csv --count-column n"), "op,offset,size,n\nW,0,8192,3\n");
  EXPECT_THAT(CsvColumn(csv, "requests"), ElementsAre("3"));
}

TEST(SlowSimTest, ShowsWhatGuessingSaves) {
  std::string trace;
  for (int page = 0; page < 500; ++page) trace += std::to_string(page) + "\n";
  const std::string csv = Output(SlowSim("-s 1GiB --csv"), trace);
  EXPECT_LT(std::stod(CsvColumn(csv, "seconds").at(0)), 1);
  EXPECT_THAT(CsvColumn(csv, "requests_without_guessing"), ElementsAre("500"));
}

TEST(SlowSimTest, ALongMissGoesInMebibytes) {
  const std::string csv = Output(SlowSim("-s 1,1GiB --csv"), "offset,size\n0,3145728\n");
  EXPECT_THAT(CsvColumn(csv, "requests_without_guessing"), ElementsAre("3", "3"));
}

TEST(SlowSimTest, HasARowForEachPolicyAndSize) {
  const std::string csv = Output(SlowSim("-p lru,fifo -s 2,100% --csv"), "1\n2\n1\n3\n1\n");
  EXPECT_THAT(CsvColumn(csv, "policy"), ElementsAre("lru", "lru", "fifo", "fifo"));
  EXPECT_THAT(CsvColumn(csv, "size"), ElementsAre("2", "3", "2", "3"));
  EXPECT_THAT(CsvColumn(csv, "requests_without_guessing"), ElementsAre("3", "3", "4", "3"));
}

TEST(SlowSimTest, PrintsTextAndJson) {
  const std::string text = Output(SlowSim(""), "7\n");
  EXPECT_THAT(text, HasSubstr("Disk: 20 ms a request, and 4.096 MB/s over 16 connections\n"));
  EXPECT_THAT(text, ContainsRegex("64 MiB( +0.021 s +1 +4,096){2}\n.*256 MiB.*\n.*1 GiB"));
  const std::string json = Output(SlowSim("-s 4 --json"), "7\n");
  EXPECT_THAT(json, HasSubstr("\"latency\": 0.02,"));
  for (const std::string key : {"seconds", "requests", "bytes"}) {
    EXPECT_THAT(json, HasSubstr('"' + key + "\": "));
    EXPECT_THAT(json, HasSubstr('"' + key + "_without_guessing\": "));
  }
  EXPECT_THAT(json, HasSubstr("\"bytes_without_guessing\": 4096\n"));
}

TEST(SlowSimTest, TakesSparsePagesOfOneDiskOnly) {
  const std::string csv = Output(SlowSim("-s 4 --csv"), "0\n281474976710655\n0\n");
  EXPECT_THAT(CsvColumn(csv, "requests"), ElementsAre("2"));
  for (const char* trace : {"0\n281474976710656\n", "alice\nbob\n", kTwoDisks}) {
    ExpectRefusal(SlowSim(""), trace, 1, "needs a trace of one disk");
  }
}

TEST(SlowSimTest, RefusesWrongUsage) {
  const std::pair<std::string, std::string> kLinks[] = {
      {"--latency 20ms", "requires --bandwidth"},
      {"--bandwidth 125MB", "requires --latency"},
      {"--connection-bandwidth 60MB", "requires --latency"},
      {"--latency 20 --bandwidth 125MB", "such as 20ms"},
      {"--latency 20ms --bandwidth fast", "such as 125MB"},
      {"--latency 20ms --bandwidth 0", "too small"},
      {"--latency 20ms --bandwidth 100Mb/s", "looks like bits"}};
  for (const auto& [flags, cause] : kLinks) {
    ExpectRefusal(Split("sim - " + flags, ' '), "1\n", 2, cause);
  }
  for (const char* flags : {"--warmup 1", "--explain", "--ssd-size 9", "--levels 60,30,10",
                            "--svg /dev/null", "--html /dev/null"}) {
    ExpectRefusal(SlowSim(flags), "1\n", 2, "excludes");
  }
  ExpectRefusal(SlowSim("-p opt"), "1\n", 2, "no policy opt");
  ExpectRefusal(SlowSim("-s 4294967296"), "1\n", 2, "--size: a cache holds");
  ExpectRefusal(SlowSim("--page-size 32MiB"), "1\n", 2, "at most 16 MiB");
}

TEST(ProfileTest, ListsEachPageOnceInTheOrderOfFirstReads) {
  const std::string trace =
      "op,offset,size\nR,8192,4096\nW,81920,4096\nR,12288,100\nR,40960,4096\nR,0,20480\n"
      "R,8192,4096\n";
  const std::string profile = "offset,size\n8192,8192\n40960,4096\n0,8192\n16384,4096\n";
  EXPECT_EQ(Output({"profile", "-"}, trace), profile);
  const TempDir dir;
  EXPECT_EQ(Output({"profile", "-", "-o", dir.Path("start")}, trace), "");
  EXPECT_EQ(ReadFile(dir.Path("start")), profile);
  EXPECT_EQ(Output({"profile", dir.Path("start")}), profile);
}

TEST(ProfileTest, WarnsOnlyIfItIsCut) {
  constexpr int kMost = 262'144;
  std::string trace;
  for (int i = 0; i < kMost; ++i) trace += std::to_string(2 * i) + "\n";
  const std::string whole = Output({"profile", "-"}, trace);
  EXPECT_EQ(std::ranges::count(whole, '\n'), kMost + 1);
  const CommandResult cut = RunTester({"profile", "-"}, trace + "1\n");
  EXPECT_EQ(cut.status, 0);
  EXPECT_TRUE(cut.out == whole);
  EXPECT_THAT(cut.err, HasSubstr("warning: a profile holds 262144 ranges"));
}

TEST(ProfileTest, RefusesWhatIsNotTheReadsOfOneDisk) {
  ExpectRefusal({"profile", "-"}, kTwoDisks, 1, "needs a trace of one disk");
  ExpectRefusal({"profile", "-"}, "alice\nbob\n", 1, "needs a trace of one disk");
  ExpectRefusal({"profile", "-", "--format", "rw"}, "R 0x1000\n", 1, "objects or memory");
  ExpectRefusal({"profile", "-"}, "op,offset,size\nW,0,4096\n", 1, "has no reads");
}

TEST(ProfileTest, NeverOverwritesItsTrace) {
  const TempDir dir;
  const std::string path = dir.Write("trace", "offset,size\n0,1\n");
  EXPECT_NE(RunTester({"profile", path, "-o", path}).status, 0);
  EXPECT_EQ(ReadFile(path), "offset,size\n0,1\n");
}

TEST(ProfileTest, HasTheDistinctPagesOfARealStart) {
  SKIP_WITHOUT_SHARED_DATA();
  const std::vector<ExpectedRow> jobs = ExpectedRows("../remote/jobs.tsv");
  ASSERT_EQ(jobs.size(), 9);
  for (const ExpectedRow& row : jobs) {
    const std::string& job = row.at("job");
    const std::string path = SharedPath("remote/" + job + ".csv");
    const std::string profile = Output({"profile", path});
    const std::string own = Output(Split("sim - -p lru -s 100% --csv", ' '), profile);
    const std::string original = Output({"sim", path, "-p", "lru", "-s", "100%", "--csv"});
    EXPECT_EQ(CsvColumn(own, "accesses"), CsvColumn(original, "size")) << job;
    EXPECT_THAT(CsvColumn(own, "hits"), ElementsAre("0")) << job;
  }
}

}  // namespace
}  // namespace tester
