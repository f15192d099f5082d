#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "tests/run_command.h"

namespace {

using testing::ContainsRegex;
using testing::HasSubstr;

class ScoreTest : public testing::Test {
 protected:
  // With 2 pages, the hits of OPT, LRU and MRU are 2, 0 and 2 on the loop, and 3, 3 and 0 on the
  // pairs. With 3, all three get 3 on the loop.
  ScoreTest() {
    std::filesystem::create_directories(dir_.Path("traces/more"));
    dir_.Write("traces/loop.txt", "1\n2\n3\n1\n2\n3\n");
    dir_.Write("traces/more/pairs.txt", "9\n1\n2\n1\n2\n1\n");
  }

  CommandResult Score(std::vector<std::string> flags) {
    flags.insert(flags.begin(), {"score", dir_.Path("traces")});
    return RunTester(flags);
  }

  TempDir dir_;
};

TEST_F(ScoreTest, AveragesTheRowsOfATableAndFindsTheWorst) {
  const std::string rows = dir_.Write("rows.csv",
                                      "\xef\xbb\xbfNote,Size,Trace\r\n,2,loop.txt\r\n"
                                      ",2,more/pairs.txt\r\n,3,loop.txt\r\n,,\r\n");
  const CommandResult result = Score({"--rows", rows, "-p", "mru,opt", "--hold-out", "pairs"});
  EXPECT_EQ(result.status, 0) << result.err;
  EXPECT_THAT(result.out, HasSubstr("Rows: 3,"));
  EXPECT_THAT(result.out, ContainsRegex("opt +1.000 +1.000 +1.000 +\\+0.00 .*\n"
                                        "mru +0.667 +1.000 +0.000 +-50.00 +more/pairs.txt +2\n$"));
}

TEST_F(ScoreTest, ScoresAFolderWithoutWhatIsHiddenOrNoTraceOrNeverHits) {
  dir_.Write("traces/.hidden", "1\n1\n");
  dir_.Write("traces/scan", "1\n2\n3\n");
  dir_.Write("traces/README", "These are the traces of last week.\n");
  const CommandResult result = Score({"-s", "2", "-p", "lru", "--csv"});
  EXPECT_EQ(result.status, 0);
  EXPECT_THAT(result.out, ContainsRegex("^policy,score,worst_points,worst_trace,worst_size\n"
                                        "lru,0.50*,0[.0]*,loop.txt,2\n$"));
  EXPECT_THAT(result.err, ContainsRegex("^Left out: .*README"));
}

TEST_F(ScoreTest, ByDefaultScoresEveryPolicyAtFourSizes) {
  std::string keys;
  for (int i = 0; i < 600; ++i) keys += std::to_string(i / 3) + "\n";
  std::filesystem::remove_all(dir_.Path("traces/more"));
  dir_.Write("traces/loop.txt", keys);
  const std::string out = Score({}).out;
  EXPECT_THAT(out, HasSubstr("Rows: 4,"));
  for (const std::string policy : {"adaptive", "lru", "arc", "wtinylfu"}) {
    EXPECT_THAT(out, ContainsRegex("\n" + policy + " +1.000"));
  }
}

TEST_F(ScoreTest, NamesTheCauseOfEachFailure) {
  const auto expect = [](const CommandResult& result, int status, const std::string& cause) {
    EXPECT_EQ(result.status, status) << cause;
    EXPECT_THAT(result.err, HasSubstr(cause));
    EXPECT_EQ(result.out, "");
  };
  const auto with_rows = [&](const std::string& table) {
    return Score({"--rows", dir_.Write("rows", table)});
  };
  expect(with_rows("a\tb\n"), 1, "rows:1: no line names the columns");
  expect(with_rows("trace\tsize\n"), 1, "no row");
  expect(with_rows("trace\tsize\nloop.txt\n"), 1, "rows:2: expected a trace and a size");
  expect(with_rows("trace\tsize\nloop.txt\t0\n"), 1, "rows:2: expected a size from 1");
  expect(with_rows("trace\tsize\nlost\t2\n"), 1, "rows:2: there is no 'lost'");
  expect(Score({"--hold-out", "lost"}), 2, "no trace is called 'lost'");
  expect(Score({"-p", "best"}), 2, "'best' is not one of");
  expect(RunTester({"score", dir_.Path("lost")}), 1, "lost: No such file");
  std::filesystem::create_directory(dir_.Path("empty"));
  expect(RunTester({"score", dir_.Path("empty")}), 1, "there is no trace");
}

}  // namespace
