// Tables, CSV, JSON, charts, and the files that they go to.

#include <fcntl.h>
#include <gmock/gmock.h>

#include <cmath>
#include <set>

#include "tester/analysis/online_cache.h"
#include "tester/reports/axis.h"
#include "tester/reports/csv.h"
#include "tester/reports/json.h"
#include "tester/reports/line_style.h"
#include "tester/reports/output.h"
#include "tester/reports/text.h"
#include "tests/run_command.h"

namespace tester {
namespace {

namespace fs = std::filesystem;
using testing::ElementsAre;
using testing::HasSubstr;

const Table kTable = {{{"name", "Name"},
                       {"", "Count", Unit::kCount},
                       {"share", "Share", Unit::kRatio},
                       {"hidden", "", Unit::kCount}},
                      {{"<b>&\"=1,2.lis", uint64_t{1234567}, 0.5, UINT64_MAX},
                       {"caf\xe9\n", uint64_t{12}, Cell(), uint64_t{0}}}};

TEST(FormatTest, TableAlignsByCharacters) {
  EXPECT_EQ(FormatTable(kTable),
            "Name               Count   Share\n"
            "<b>&\"=1,2.lis  1,234,567  50.00%\n"
            "caf\uFFFD\uFFFD                 12     n/a\n");
}

TEST(FormatTest, CsvQuotes) {
  EXPECT_EQ(FormatCsv(kTable),
            "name,share,hidden\n"
            "\"<b>&\"\"=1,2.lis\",0.500000,18446744073709551615\n"
            "\"caf\xe9\n\",,0\n");
}

TEST(FormatTest, CsvDisarmsFormulasReversibly) {
  const std::pair<std::string, std::string> rows[] = {
      {"=1+1", "'=1+1"}, {"+1", "'+1"}, {"-x", "'-x"},  {"@a", "'@a"},
      {"'=1", "''=1"},   {"'a", "'a"},  {"a=1", "a=1"}, {"", ""}};
  for (const auto& [text, field] : rows) {
    EXPECT_EQ(FormatCsv({{{"k", ""}}, {{text}}}), "k\n" + field + "\n");
    EXPECT_EQ(RemoveFormulaGuard(field), text);
  }
  EXPECT_EQ(FormatCsv({{{"k", ""}}, {{"\t=1"}, {"a;=1"}, {-0.5}}}),
            "k\n\"'\t=1\"\n\"a;=1\"\n-0.500000\n");
}

TEST(FormatTest, JsonIsValidWhateverTheBytes) {
  std::string json = FormatJson({{"n", uint64_t{1}}}, {{"rows", kTable}});
  std::erase_if(json, [](char c) { return c == ' ' || c == '\n'; });
  EXPECT_EQ(json,
            R"({"n":1,"rows":[{"name":"<b>&\"=1,2.lis","share":0.5,"hidden":18446744073709551615},)"
            "{\"name\":\"caf\uFFFD\\n\",\"share\":null,\"hidden\":0}]}");
}

TEST(FormatTest, TextKeepsWhatIsPrintable) {
  EXPECT_EQ(Printable("a\u00e9\u65e5\U0001F600"), "a\u00e9\u65e5\U0001F600");
  // An escape, an overlong slash, a surrogate, U+FFFF, past U+10FFFF, and a character cut short.
  for (const std::string bad :
       {"\x1b", "\xc0\xaf", "\xed\xa0\x80", "\xef\xbf\xbf", "\xf4\x90\x80\x80", "\xe6\x97"}) {
    std::string replaced;
    for (size_t i = 0; i < bad.size(); ++i) replaced += "\uFFFD";
    EXPECT_EQ(Printable(bad), replaced);
  }
  EXPECT_EQ(EscapeMarkup("<b>&\"'"), "&lt;b&gt;&amp;&quot;&#39;");
  EXPECT_EQ(Abridge("\u00e9bcdefghi\u00e9", 7), "\u00e9b\u2026ghi\u00e9");
}

// Each row of values is at sizes 1000, 2000 and so on, and is named a, b and so on.
Chart ChartOf(const std::vector<std::vector<double>>& rows) {
  Chart chart;
  for (const std::vector<double>& values : rows) {
    Series series = {std::string(1, static_cast<char>('a' + chart.series.size())), {}};
    for (const double value : values) {
      series.points.push_back({1000 * static_cast<double>(series.points.size() + 1), value});
    }
    chart.series.push_back(series);
  }
  return chart;
}

TEST(ChartTest, SaysWhoWinsWhere) {
  Chart chart = ChartOf({{.2, .3, .4, .6, .9}, {.1, .2, .5, .6, .9}, {0, 0, 0, 0, .9}});
  chart.series.push_back({"opt", {{1000, 1}, {5000, 1}}, /*bound=*/true});
  EXPECT_EQ(DescribeWinners(chart),
            "Hit rate: a wins from 1,000 to 2,000 pages; b wins at 3,000 pages; a and b tie at "
            "4,000 pages; all tie at 5,000 pages.");
  chart.lower_is_better = true;
  EXPECT_THAT(DescribeWinners(chart), HasSubstr("c wins from 1,000 to 4,000 pages"));

  EXPECT_EQ(DescribeWinners(ChartOf({{.5}, {.5}, {.1}, {.5}, {.5}})),
            "Hit rate: all but c tie at 1,000 pages.");
  EXPECT_EQ(DescribeWinners(ChartOf({{.1, .9}, {.2}})), "Hit rate: b wins at 1,000 pages.");
  EXPECT_EQ(DescribeWinners(ChartOf({{.1, .9}})),
            "Hit rate: a goes from 10.00% at 1,000 pages to 90.00% at 2,000 pages.");
  EXPECT_THAT(DescribeWinners(ChartOf({{0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 0}, std::vector(12, .5)})),
              HasSubstr("b wins from 11,000 to 12,000 pages; at the other sizes"));
}

std::vector<std::string> Labels(const Axis& axis) {
  std::vector<std::string> labels;
  for (const Tick& tick : axis.ticks()) labels.push_back(tick.label);
  return labels;
}

TEST(ChartTest, SizesLieOnALogAxisWithLabelsThatFit) {
  const Axis axis = Axis::ForSizes({64, 256, 1024}, 0, 0, 600);
  EXPECT_DOUBLE_EQ(axis.Position(256), 300);
  EXPECT_THAT(Labels(axis), ElementsAre("64", "256", "1,024"));
  EXPECT_THAT(Labels(Axis::ForSizes({9, 99, 100}, 0, 0, 600)),
              ElementsAre("10", "20", "50", "100"));
  EXPECT_THAT(Labels(Axis::ForValues(0.01, 0.3, Unit::kRatio, 0, 1)),
              ElementsAre("0%", "5%", "10%", "15%", "20%", "25%", "30%"));
  EXPECT_THAT(Labels(Axis::ForValues(27e6, 36e6, Unit::kCount, 0, 1)),
              ElementsAre("26M", "28M", "30M", "32M", "34M", "36M"));
}

TEST(ChartTest, SizesAreInBytesWhereThePageSizeIsKnown) {
  EXPECT_THAT(Labels(Axis::ForSizes({384, 25600, 262144}, 4096, 0, 600)),
              ElementsAre("1.5 MiB", "100 MiB", "1 GiB"));
  EXPECT_THAT(Labels(Axis::ForSizes({201, 1337}, 4096, 0, 600)),
              ElementsAre("1 MiB", "2 MiB", "4 MiB"));
  EXPECT_THAT(Labels(Axis::ForSizes({201, 70001}, 4096, 0, 400)),
              ElementsAre("1 MiB", "4 MiB", "16 MiB", "64 MiB", "256 MiB"));
  EXPECT_THAT(Labels(Axis::ForSizes({1337}, 4096, 0, 600)), ElementsAre("5.223 MiB"));

  Chart chart = ChartOf({{.2, .3}, {.1, .2}});
  chart.unit_bytes = 1024;
  EXPECT_EQ(DescribeWinners(chart), "Hit rate: a wins from 1000 KiB to 1.953 MiB.");
}

TEST(ChartTest, DegenerateChartsStayFinite) {
  for (const Chart& chart : {ChartOf({}), ChartOf({{}}), ChartOf({{0}}), ChartOf({{1, 1}}),
                             ChartOf({{std::nan(""), .5}})}) {
    EXPECT_THAT(FormatSvg({chart}), testing::Not(testing::ContainsRegex("[^a-z](nan|inf)[^a-z]")));
  }
}

TEST(ChartTest, TheKeyNamesALineThatAnotherHides) {
  EXPECT_THAT(FormatSvg({ChartOf({{.1, .2}, {.1, .3}, {.1, .2}})}),
              testing::AllOf(HasSubstr(">b<"), HasSubstr(">c = a<")));
}

// How each name is drawn, in a chart of them all.
std::map<std::string, std::string> Looks(const std::vector<std::string>& names) {
  Chart chart;
  for (const std::string& name : names) chart.series.push_back({name, {}, name.starts_with("opt")});
  const LineStyles styles({chart});
  std::map<std::string, std::string> looks;
  for (const Series& series : chart.series) {
    looks[series.name] = styles.For(series).Line("") + styles.For(series).Marker(0, 0);
  }
  return looks;
}

TEST(ChartTest, APolicyLooksTheSameInEveryPlot) {
  const auto among_all = Looks(OnlinePolicyNames());
  for (const std::string& name : OnlinePolicyNames()) {
    EXPECT_EQ(Looks({name}).at(name), among_all.at(name)) << name;
    EXPECT_EQ(Looks({"0-mine", name + "@ssd8", name}).at(name), among_all.at(name)) << name;
  }
  EXPECT_THAT(Looks({"lru"}).at("lru"), HasSubstr("#e69f00"));
  EXPECT_THAT(Looks({"lru@ssd8"}).at("lru@ssd8"), HasSubstr("#e69f00"));
  EXPECT_EQ(Looks({"b", "a", "lru@2", "lru@1"}), Looks({"lru@1", "lru@2", "a", "b"}));
}

TEST(ChartTest, NoTwoLinesLookAlike) {
  std::vector<std::string> names = OnlinePolicyNames();
  names.insert(names.end(), {"opt", "mine", "yours"});
  for (int size = 1; size <= 12; ++size) {
    for (const char* policy : {"adaptive@ssd", "lru@ssd", "opt@ssd"}) {
      names.push_back(policy + std::to_string(size));
    }
  }
  std::set<std::string> distinct;
  for (const auto& [name, look] : Looks(names)) distinct.insert(look);
  EXPECT_EQ(distinct.size(), names.size());
}

TEST(OutputTest, AFileChangesOnlyOnCommitAndKeepsItsLinkAndMode) {
  const TempDir dir;
  const std::string path = dir.Write("file", "old");
  fs::permissions(path, fs::perms(0640));
  fs::create_symlink("file", dir.Path("link"));
  OutputFile(dir.Path("link")).Write("abandoned");
  EXPECT_EQ(ReadFile(path), "old");
  WriteFile(dir.Path("link"), "new");
  EXPECT_EQ(ReadFile(path), "new");
  EXPECT_EQ(fs::status(path).permissions(), fs::perms(0640));
  EXPECT_THAT(dir.List(), ElementsAre("file", "link"));
}

TEST(OutputTest, RefusesPathsThatWouldLoseSomethingOrCannotWork) {
  const TempDir dir;
  const std::string input = dir.Write("input", "MOUNT\n");
  fs::create_symlink(input, dir.Path("soft"));
  fs::create_hard_link(input, dir.Path("hard"));
  const std::pair<std::string, std::string> rows[] = {
      {"input", "is also an input"},    {"soft", "is also an input"}, {"hard", "is also an input"},
      {"./plot", "two outputs"},        {".", "Is a directory"},      {"no/page", "No such file"},
      {"input/page", "Not a directory"}};
  for (const auto& [name, message] : rows) {
    const CommandResult result =
        RunTester({"compare", "-w", input, "--svg", dir.Path("plot"), "--html", dir.Path(name)});
    EXPECT_EQ(result.status, 1) << name;
    EXPECT_THAT(result.err, testing::AllOf(HasSubstr(dir.Path(name)), HasSubstr(message)));
  }
  EXPECT_EQ(ReadFile(input), "MOUNT\n");
  EXPECT_THAT(dir.List(), ElementsAre("hard", "input", "soft"));
}

TEST(OutputTest, ASignalLeavesTheOldFileAndNothingElse) {
  for (const int signal : {SIGINT, SIGTERM, SIGHUP}) {
    const TempDir dir;
    const std::string path = dir.Write("out", "old");
    Process process({kTesterPath, "generate", "zipf", "-n", "100000000", "-o", path});
    for (int waited = 0; dir.List().size() < 2 && waited < 20000; ++waited) usleep(1000);
    kill(process.pid(), signal);
    EXPECT_EQ(process.Wait().status, 128 + signal);
    EXPECT_THAT(dir.List(), ElementsAre("out"));
    EXPECT_EQ(ReadFile(path), "old");
  }
}

// A limit on the size of files stands in for a disk that fills midway.
TEST(OutputTest, RunningOutOfRoomLeavesNoFile) {
  for (const std::string trap : {"", "trap '' XFSZ; "}) {
    const TempDir dir;
    const CommandResult result =
        RunCommand({"sh", "-c", trap + "ulimit -c 0; ulimit -f 2; exec \"$@\"", "sh", kTesterPath,
                    "compare", "-w", "-", "--html", dir.Path("page")},
                   "MOUNT\nREAD 0 1\n");
    EXPECT_EQ(result.status, trap.empty() ? 128 + SIGXFSZ : 1) << result.err;
    EXPECT_THAT(dir.List(), testing::IsEmpty());
  }
}

TEST(OutputTest, AFullOrClosedStandardOutputIsAFailure) {
  const int full = open("/dev/full", O_WRONLY | O_CLOEXEC);
  int ends[2];
  ASSERT_EQ(pipe2(ends, O_CLOEXEC), 0);
  close(ends[0]);
  const std::vector<std::string> commands[] = {{kTesterPath},
                                               {kTesterPath, "--help"},
                                               {kTesterPath, "-w", "-"},
                                               {kTesterPath, "-w", "-", "--json"},
                                               {kTesterPath, "compare", "-w", "-"},
                                               {kTesterPath, "generate", "loop"}};
  for (const auto& command : commands) {
    SCOPED_TRACE(testing::PrintToString(command));
    const CommandResult result = Process(command, "MOUNT\nSIGNALL\n", full).Wait();
    EXPECT_EQ(result.status, 1);
    EXPECT_EQ(result.err, "standard output: cannot write: No space left on device\n");
    EXPECT_EQ(Process(command, "MOUNT\nSIGNALL\n", ends[1]).Wait().status, 128 + SIGPIPE);
  }
  close(full);
  close(ends[1]);
}

}  // namespace
}  // namespace tester
