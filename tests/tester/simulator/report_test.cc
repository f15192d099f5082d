// Results as files: sim's plots and CSV, and their way back through report.

#include <gmock/gmock.h>

#include "tests/tester/simulator/traces.h"

namespace tester {
namespace {

using testing::HasSubstr;
using testing::Not;

const std::string kHeader = "trace,policy,size,accesses,hits,misses,hit_ratio,writebacks,seconds\n";
const std::string kRow = "t,lru,1000,20000,15000,5000,0.750000,0,0.250000\n";

std::string Merged(const std::string& csv) { return Output({"report", "-", "--csv"}, csv); }

// With $0 as tester, in the folder `dir`.
std::string OutputOfScript(const std::string& script, const TempDir& dir) {
  const CommandResult result =
      RunCommand({"bash", "-ec", "cd \"$1\"; " + script, kTesterPath, dir.path()});
  EXPECT_EQ(result.status, 0) << result.err;
  return result.out;
}

TEST(ReportTest, AHostileTraceNameStaysTextInEveryOutput) {
  const TempDir dir;
  dir.Write("<b>&\"=1,2.lis", "0 4 0 0\n0 4 0 1\n");
  OutputOfScript(R"("$0" sim -f *.lis -p lru,opt -s 2,4 --csv --svg sim.svg --html sim.html >sim.csv
          "$0" sim -f *.lis -p lru -s 2 --json >sim.json
          "$0" distance -f *.lis --json --svg distance.svg --html distance.html >distance.json
          "$0" report sim.csv --json --svg report.svg --html report.html >report.json
          "$0" report sim.csv --csv >report.csv)",
                 dir);
  for (const std::string command : {"sim", "distance", "report"}) {
    EXPECT_THAT(ReadFile(dir.Path(command + ".json")), HasSubstr(R"("trace": "<b>&\"=1,2.lis")"));
    for (const char* suffix : {".svg", ".html"}) {
      const std::string markup = ReadFile(dir.Path(command + suffix));
      EXPECT_THAT(markup, HasSubstr("&lt;b&gt;&amp;&quot;=1,2.lis")) << command << suffix;
      EXPECT_THAT(markup, Not(HasSubstr("<b>&"))) << command << suffix;
    }
  }
  EXPECT_THAT(ReadFile(dir.Path("sim.csv")), HasSubstr("\n\"<b>&\"\"=1,2.lis\",lru,2,8,0,"));
  EXPECT_EQ(ReadFile(dir.Path("report.csv")), ReadFile(dir.Path("sim.csv")));
}

TEST(ReportTest, AnyNameSurvivesTheWayBack) {
  for (const char* name : {"=1+1", "'=x", "#1", " a;b\t", "two\nlines", "caf\xe9", "trace"}) {
    const std::string csv = Output({"sim", "-f-", "-plru", "-s2", "--csv", "--name", name}, "a\n");
    EXPECT_THAT(csv, Not(HasSubstr("\n=")));
    EXPECT_EQ(Merged(csv), csv);
  }
}

TEST(ReportTest, MergesInOneOrderWithoutRepeats) {
  const std::string opt = "t,opt,20,20000,5000,15000,0.250000,0,1.000000\n";
  const std::string small = "t,lru,20,20000,0,20000,0.000000,0,1.000000\n";
  const std::string other = "a,lru,20,10,5,5,0.500000,1,\n";
  EXPECT_EQ(Merged(kHeader + opt + kRow + kHeader + small + other + kRow),
            kHeader + other + small + kRow + opt);
}

TEST(ReportTest, ReadsWhatASpreadsheetSaved) {
  std::string utf16 = "\xff\xfe";
  for (const char c : kHeader + kRow) utf16.append({c == ',' ? '\t' : c, '\0'});
  const std::string saved[] = {
      utf16,
      "\xef\xbb\xbfsep=;\r\nMy study;;\r\n;;\r\n"
      "Trace;Policy;Size;Accesses;Hits;Misses;hit_ratio;Writebacks;Seconds;Notes\r\n"
      "t;LRU;1.000;20 000;15.000;5000,00;75%;0;0,25;\"a\r\nb\"\r\n;;;;;;;;;\r\n",
      "seconds,writebacks,misses,hits,accesses,size,policy,trace\n# a comment\n"
      "2.5E-01,0.0,\"5,000\",1.5E+04,20000,1000,lru,\"t\"",
  };
  for (const std::string& csv : saved) EXPECT_EQ(Merged(csv), kHeader + kRow);
}

TEST(ReportTest, RefusesWhatItCannotTrust) {
  const std::pair<std::string, const char*> cases[] = {
      {"", "stdin:1: this is not the output of"},
      {kRow, "stdin:1: this is not the output of"},
      {kHeader, "no result"},
      {kHeader + "t,lru,1000,20000,15", "stdin:2: the header has 9 fields"},
      {kHeader + "t,lru,1,000,20,15,5,0.75,0,1\n", "stdin:2: the header has 9 fields"},
      {kHeader + "t,lru,x,20,15,5,0.75,0,1\n", "stdin:2: the size field 'x'"},
      {kHeader + "t,lru,1.000,20,15,5,0.75,0,1\n", "thousands"},
      {kHeader + "t,lru,0,20,15,5,0.75,0,1\n", "are 0"},
      {kHeader + "t,lru,9,20,15,6,0.75,0,1\n", "do not make 20 accesses"},
      {kHeader + kRow + "t,lru,1000,20000,14000,6000,0.7,0,1\n", "another result than at stdin:2"},
      {kHeader + kRow + "t,arc,1000,20,15,5,0.75,0,1\n", "stdin:3: 't' has another number"},
  };
  for (const auto& [csv, cause] : cases) {
    const CommandResult result = RunTester({"report", "-"}, csv);
    EXPECT_EQ(result.status, 1) << csv;
    EXPECT_THAT(result.err, HasSubstr(cause));
  }
}

TEST(ReportTest, NoOutputReplacesAnInput) {
  const TempDir dir;
  const std::string path = dir.Write("in", kHeader + kRow);
  EXPECT_EQ(RunTester({"report", path, "--html", path}).status, 1);
  EXPECT_EQ(ReadFile(path), kHeader + kRow);
  dir.Write("in", "a\n");
  EXPECT_EQ(RunTester({"sim", "-f", path, "-plru", "-s1", "--svg", path}).status, 1);
  EXPECT_EQ(RunTester({"distance", "-f", path, "--svg", path}).status, 1);
  EXPECT_EQ(ReadFile(path), "a\n");
}

// Runs the manual's own text.
TEST(ReportTest, TheParallelRecipeEqualsOneRun) {
  if (!IsInstalled("parallel")) GTEST_SKIP() << "GNU parallel is not installed";
  const std::string manual = ReadFile(BLKCACHE_SOURCE_DIR "/docs/trace-commands.md");
  const size_t start = manual.find("mkdir -p study\n");
  ASSERT_NE(start, std::string::npos);
  const TempDir dir;
  dir.Write("recipe", manual.substr(start, manual.find("```", start) - start));
  const std::string merged = OutputOfScript(R"(mkdir bin; ln -s "$0" bin/tester
      printf '%s\n' 0 1 2 0 3 1 0 >monday.trace; printf '%s\n' 5 5 6 7 5 >tuesday.trace
      HOME=$PWD PATH=$PWD/bin:$PATH bash -e recipe >table; grep -q tuesday study.html
      "$0" report study/*.csv --csv)",
                                            dir);
  const std::string direct = OutputOfScript(R"(for trace in *.trace; do
      "$0" sim -f $trace -p lru,arc,s3fifo,opt -s auto --csv; done | "$0" report - --csv)",
                                            dir);
  EXPECT_EQ(CsvColumn(merged, "hits").size(), 4 * (4 + 3));
  for (const char* column : {"trace", "policy", "size", "hits"}) {
    EXPECT_EQ(CsvColumn(merged, column), CsvColumn(direct, column));
  }
}

}  // namespace
}  // namespace tester
