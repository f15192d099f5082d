// sim, distance, paging and cacher, run as a user runs them.

#include <gmock/gmock.h>
#include <sys/stat.h>

#include "tester/analysis/cache_design.h"
#include "tests/tester/simulator/traces.h"

namespace tester {
namespace {

using testing::ContainsRegex;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::MatchesRegex;
using testing::StartsWith;

std::vector<std::string> Words(const std::string& text) { return Split(text, ' '); }

// "a b c" as three lines.
std::string Lines(std::string items) {
  std::replace(items.begin(), items.end(), ' ', '\n');
  return items + "\n";
}

std::string Tester(const std::string& command, const std::string& items) {
  return Output(Words(command), Lines(items));
}

// The keys from 0, `rounds` times over.
std::string Loop(int keys, int rounds) {
  std::string items = "0";
  for (int i = 1; i < keys * rounds; ++i) items += " " + std::to_string(i % keys);
  return items;
}

// In `script`, $0 is tester and $1 the folder.
CommandResult Bash(const std::string& script, const TempDir& dir, const std::string& input = "") {
  return RunCommand({"bash", "-o", "pipefail", "-c", script, kTesterPath, dir.path()}, input);
}

TEST(SimTest, CanCountOnlyReads) {
  // Plain opt would keep page 1 for its write, and so miss the read of page 2.
  const std::string trace = "W 1000\nR 2000\nR 3000\nW 1000\nR 2000\nR 1000\n";
  const std::string sim = "sim - --format rw -p lru,opt -s 2 --count-only-reads";
  const std::string csv = Output(Words(sim + " --csv"), trace);
  EXPECT_THAT(CsvColumn(csv, "accesses"), ElementsAre("4", "4"));
  EXPECT_THAT(CsvColumn(csv, "hits"), ElementsAre("1", "2"));
  EXPECT_THAT(Output(Words(sim), trace), HasSubstr("Best possible hit rate: 50.00% (the 2 first"));
  EXPECT_THAT(RunTester(Words(sim + " --warmup 1"), "R 1000\nW 2000\n").err, HasSubstr("no reads"));
}

TEST(SimTest, NeedsOnlyATrace) {
  const std::string out = Tester("sim -", "a b a c a b");
  EXPECT_THAT(out, HasSubstr("\nAccesses: 6\n"));
  EXPECT_THAT(out, ContainsRegex(
                       "\nPages +Size +adaptive +s3fifo +arc +lru +opt\n +1 +4 KiB( +0.00%){5}\n"));
  EXPECT_THAT(out, ContainsRegex("\n +3 +12 KiB( +50.00%){5}\n$"));
}

TEST(SimTest, SaysHowItReadATableAndWarnsOnlyOnStandardError) {
  const std::string table = "space,lba,op\n1,8,R\n2,8,W\n2,8,trim\n";
  const CommandResult text = RunTester(Words("sim -"), table);
  EXPECT_THAT(text.out,
              HasSubstr("Columns: offset 'lba' in 512-byte sectors; operation 'op'; no size, so a "
                        "row is one page\nSkipped trims, flushes and other commands: 1\n"));
  EXPECT_THAT(text.err, StartsWith("stdin: warning: 'space' is not used"));
  const CommandResult json = RunTester(Words("distance - --json"), table);
  EXPECT_EQ(json.err, text.err);
  EXPECT_THAT(json.out, testing::Not(HasSubstr("warning")));
}

TEST(SimTest, PredictsTheCountersOfAnSsdLevel) {
  // A read of 1 that hits in memory, one of 2 on the SSD, and a write that both levels take.
  const std::string out =
      Output(Words("sim -f - --format rw --page-size 1 -p lru -s 1 --ssd-size 2,3B --csv"),
             "R 2\nR 1\nR 1\nR 2\nW 3\nR 1\n");
  EXPECT_THAT(out, HasSubstr(",seconds,memory_hits,ssd_hits,member_reads,ssd_bytes_filled\n"));
  EXPECT_THAT(out, ContainsRegex("lru@ssd2,1,6,2,4,[0-9.]+,0,[0-9.e-]+,1,1,3,4\n"));
  EXPECT_THAT(out, ContainsRegex("lru@ssd3,1,6,3,3,[0-9.]+,0,[0-9.e-]+,1,2,2,3\n"));
  EXPECT_THAT(Output(Words("report -"), out), HasSubstr("lru@ssd3"));
}

TEST(CacherTest, WorkedExamples) {
  EXPECT_EQ(Tester("cacher 3", "a b a c c d d"),
            Lines("MISS MISS HIT MISS HIT MISS HIT") + "4 0\n");
  EXPECT_EQ(Tester("cacher 3 -L", "a b a c c d c"),
            Lines("MISS MISS HIT MISS HIT MISS HIT") + "4 0\n");
  EXPECT_EQ(Tester("cacher 3 -C", "a b c a d e d"),
            Lines("MISS MISS MISS HIT MISS MISS HIT") + "5 0\n");
}

TEST(CacherTest, EachFlagChoosesItsPolicy) {
  const std::string items = "a b b a c a b";
  EXPECT_EQ(Tester("cacher 2 -F", items), Lines("MISS MISS HIT HIT MISS MISS MISS") + "3 2\n");
  EXPECT_EQ(Tester("cacher 2 -L", items), Lines("MISS MISS HIT HIT MISS HIT MISS") + "3 1\n");
  EXPECT_EQ(Tester("cacher 2 -p MRU", items), Lines("MISS MISS HIT HIT MISS MISS HIT") + "3 1\n");
  EXPECT_EQ(Tester("cacher 2 -C", "a b a c a"), Lines("MISS MISS HIT MISS HIT") + "3 0\n");
}

TEST(CacherTest, ComparesItemsExactlyInAnyEncoding) {
  using namespace std::string_literals;
  const std::vector<std::string> huge = {"cacher", "2000000000"};
  EXPECT_EQ(Output(huge, "a\nA\na \n01\n1\n#\n*\n\n\na"),
            Lines("MISS MISS MISS MISS MISS MISS MISS MISS HIT HIT") + "8 0\n");
  EXPECT_EQ(Output(huge, "\xef\xbb\xbfz\r\nz"), "MISS\nHIT\n1 0\n");
  EXPECT_EQ(Output(huge, "\xff\xfez\0\n\0z\0"s), "MISS\nHIT\n1 0\n");
  EXPECT_EQ(Output(huge, ""), "0 0\n");
}

TEST(CacherTest, AnswersWithoutWaitingForMore) {
  const CommandResult result = Bash(R"(coproc "$0" cacher 2
    for item in a a; do
      echo $item >&"${COPROC[1]}"; read -r -t 60 answer <&"${COPROC[0]}" && echo "$answer"
    done)",
                                    TempDir());
  EXPECT_EQ(result.out, "MISS\nHIT\n");
}

TEST(SimTest, ExplainsOpt) {
  const std::string items = "a b c a d b a d c d";
  const std::string csv = Tester("sim -f - -p min -s 3 --explain --csv", items);
  EXPECT_EQ(CsvColumn(csv, "page"), Words(items));
  EXPECT_EQ(CsvColumn(csv, "result"), Words("miss miss miss hit miss hit hit hit miss hit"));
  EXPECT_THAT(CsvColumn(csv, "victim"), ElementsAre("", "", "", "", "c", "", "", "", "b", ""));
  EXPECT_EQ(CsvColumn(csv, "forward_distance"), Words("3 4 4 3 3 inf inf 2 inf inf"));
  EXPECT_THAT(Tester("sim -f - -p 4 -s 3 --explain", items),
              ContainsRegex("\nopt +3 +5 +R +d +miss +c +0 +3\n.*\nopt +3 +10 +5 +5 +50.00%"));
}

TEST(SimTest, ExplainsEveryRunAndItsLevels) {
  const std::string two = Tester("sim -f - -p fifo,lru -s 2 --explain --csv", "a b a c");
  EXPECT_THAT(CsvColumn(two, "victim"), ElementsAre("", "", "", "a", "", "", "", "b"));
  EXPECT_THAT(Tester("sim -f - -p lru -s 3 --levels 67,0,33 --explain", "a b c"),
              HasSubstr("a (base)"));
  const std::string levels =
      Tester("sim -f - -p lru -s 4 --levels 75,0,25 --explain --csv", "a a b a");
  EXPECT_THAT(CsvColumn(levels, "level"), ElementsAre("", "top", "", "base"));
}

TEST(SimTest, PrintsATableCsvOrJson) {
  const std::string items = "a b a c a";
  EXPECT_THAT(
      Tester("sim -f - -p lru -s 2", items),
      MatchesRegex("Format: keys.*\nDistinct pages: 3 .*\nBest possible hit rate: 40.00%.*\n\n"
                   "Policy +Capacity +Accesses +Hits +Misses +Hit rate +Write-backs +Time\n"
                   "lru +2 +5 +2 +3 +40.00% +0 +[0-9.]+ s\n"));
  EXPECT_THAT(Tester("sim -f - -p lru -s 2 --csv", items),
              StartsWith("trace,policy,size,accesses,hits,misses,hit_ratio,writebacks,seconds\n"
                         "stdin,lru,2,5,2,3,0.400000,0,"));
  const std::string json = Tester("sim -f - -p lru -s 2 --json", items);
  for (const char* field : {R"("format": "keys")", R"("distinct_pages": 3)", R"("hits": 2)"}) {
    EXPECT_THAT(json, HasSubstr(field));
  }
}

TEST(SimTest, TakesPoliciesByNameOrNumber) {
  const auto policies = [](const std::string& list) {
    return CsvColumn(Tester("sim -f - -s 10 --csv -p " + list, "a"), "policy");
  };
  EXPECT_EQ(policies("0,1,2,3,4"), Words("lru mru arc lfu opt"));
  EXPECT_EQ(policies("Sieve,MIN,sieve -p multi-level"), Words("sieve opt mru@60/30/10"));
  EXPECT_EQ(policies("all"), SimulatedPolicyNames());
}

TEST(SimTest, TakesSizesInPagesBytesOrShares) {
  const auto sizes = [](const std::string& list) {
    return CsvColumn(Tester("sim -f - -p lru --csv -s " + list, Loop(1000, 1)), "size");
  };
  EXPECT_EQ(sizes("16384,1MiB,1.5gib,1MB,8192B,10%,0.7%,0.01%,64MiB"),
            Words("16384 256 393216 244 2 100 7 1"));
  EXPECT_EQ(sizes("1MiB --page-size 512 --addresses"), Words("2048"));
  EXPECT_EQ(sizes("auto"), Words("2 4 8 16 31 63 125 250 500 1000"));
}

TEST(SimTest, ASizeFarAboveTheTraceCostsNothing) {
  const std::string csv = Tester("sim -f - -p lru,arc,lirs -s 4TiB,500TiB --csv", Loop(1000, 300));
  EXPECT_EQ(CsvColumn(csv, "hits"), std::vector<std::string>(6, "299000"));
}

TEST(SimTest, AWarmupRunsWithoutCounting) {
  for (const std::string warmup : {"15", "37.5%"}) {
    const std::string command = "sim -f - -p lru -s 20 --warmup " + warmup;
    EXPECT_THAT(Tester(command + " --csv", Loop(20, 2)), HasSubstr("lru,20,25,20,5,"));
    EXPECT_THAT(Tester(command, Loop(20, 2)), HasSubstr("possible hit rate: 80.00%"));
  }
}

TEST(SimTest, ReportsHitsAndCostByLevel) {
  const std::string command = "sim -f - -p lru -s 10 --levels 60,30,10";
  const std::string items = "a a b a c d e b";
  EXPECT_THAT(Tester(command, items),
              ContainsRegex("Level cost\nlru@60/30/10 .* s +1 +1 +1 +26\n"));
  EXPECT_THAT(Tester(command + " --level-costs 100,10,1 --json", items),
              HasSubstr(R"("level_cost": 111)"));
  EXPECT_THAT(Tester(command + " --csv", items), HasSubstr(",seconds\n"));
}

TEST(DistanceTest, WorkedExample) {
  const std::string items = "d c d a b d a c b a";
  EXPECT_EQ(Tester("distance -f - --each", items), Lines("inf inf 2 inf inf 3 3 4 4 3"));
  EXPECT_THAT(Tester("distance -f - --each --csv", items), HasSubstr("\n2,c,inf\n3,d,2\n"));
  EXPECT_EQ(Tester("distance -f - --csv", items),
            "size,count,hits,misses,hit_ratio,miss_ratio\n"
            "1,0,0,10,0.000000,1.000000\n2,1,1,9,0.100000,0.900000\n"
            "3,3,4,6,0.400000,0.600000\n4,2,6,4,0.600000,0.400000\n");
  const std::string target = "distance -f - --target-hit-rate ";
  EXPECT_THAT(Tester(target + "40", items), HasSubstr("40%: 3 pages"));
  EXPECT_THAT(Tester(target + "40.1% --json", items), HasSubstr(R"("target_size": 4)"));
  EXPECT_THAT(Tester(target + "61", items), HasSubstr("No LRU size reaches a hit rate of 61%"));
}

TEST(DistanceTest, ALongCurveIsWholeInCsvAndJsonAndShortInText) {
  const std::string items = Loop(5000, 2);
  const std::vector<std::string> hits = CsvColumn(Tester("distance -f - --csv", items), "hits");
  ASSERT_EQ(hits.size(), 5000);
  EXPECT_EQ(hits[4998] + " " + hits[4999], "0 5000");
  const std::string json = Tester("distance -f - --json", items);
  EXPECT_THAT(json, HasSubstr("1.0\n    },\n    {\n      \"size\": 4097,"));
  EXPECT_THAT(json, testing::EndsWith("0.5\n    }\n  ]\n}\n"));
  EXPECT_LT(Split(Tester("distance -f -", items), '\n').size(), 40);
  EXPECT_GT(Split(Tester("distance -f - --all", items), '\n').size(), 5000);
}

TEST(PagingTest, PrintsBothPoliciesInTheFixedLayout) {
  const std::string header = "Frame\tHit\t\tMiss\t\tPage fault ratio\tWrite back count\n";
  const std::string time = "Elapsed time: [0-9]+\\.[0-9]{6} sec\n";
  // With 8 frames the two oldest are clean-first, so CFLRU keeps the dirty page 0.
  const std::string trace =
      "W 0\nR 1000\nR 2000\nR 3000\nR 4000\nR 5000\nR 6000\nR 7000\nR 8000\nR 10\n";
  EXPECT_THAT(Output(Words("paging - -s 8"), trace),
              MatchesRegex("LRU policy:\n" + header + "8\t0\t10\t\t1.0000000000\t\t1\n" + time +
                           "\nCFLRU policy:\n" + header + "8\t1\t9\t\t0.9000000000\t\t0\n" + time));
}

TEST(UsageTest, HelpIsAlsoACommand) {
  const std::pair<const char*, const char*> cases[] = {
      {"help", "--help"}, {"help sim", "sim --help"}, {"sim help", "sim --help"}};
  for (const auto& [command, same_as] : cases) {
    const CommandResult result = RunTester(Words(command));
    EXPECT_EQ(result.status, 0) << command;
    EXPECT_EQ(result.out, RunTester(Words(same_as)).out) << command;
  }
  const TempDir dir;
  dir.Write("help", "1\n2\n");
  const CommandResult trace = RunCommand({"env", "-C", dir.path(), kTesterPath, "sim", "help"});
  EXPECT_THAT(trace.out, HasSubstr("Accesses: 2"));
}

TEST(UsageTest, WrongUsageExits2AndNamesTheCause) {
  const std::pair<const char*, const char*> cases[] = {
      {"sim -p lru -s 1", "--file"},
      {"simm - -p lru", "no command 'simm'. Did you mean 'sim'?"},
      {"help dist", "Did you mean 'distance'?"},
      {"run", "The commands are sim, "},
      {"/dev/null", "Use 'tester sim FILE'"},
      {"--sim", "Did you mean 'tester sim'?"},
      {"-p lru sim -", "--policy cannot stand before 'sim'"},
      {"--csv sim -", "--csv cannot stand before 'sim'"},
      {"sim --polcy lru", "no flag '--polcy'. Did you mean '--policy'?"},
      {"sim --name --odd --pagesize=512", "no flag '--pagesize'. Did you mean '--page-size'?"},
      {"sim - --cache-size 1", "Did you mean '--size'?"},
      {"sim - --xyzzy", "no flag '--xyzzy'\n"},
      {"sim - -policy lru", "needs two dashes"},
      {"sim - policy=lru", "Did you mean '--policy'?"},
      {"sim - --seed 1", "only of 'tester generate'"},
      {"sim -p lru arc -", "'arc'. Join the values of --policy with commas"},
      {"sim a b", "'b': this command takes only one TRACE"},
      {"sim - -p", "--policy needs a value"},
      {"sim - -p --csv", "--policy needs a value before --csv"},
      {"sim - --csv=out", "--csv takes no value"},
      {"sim - -j1 -j2", "--jobs can be given only once"},
      {"sim -p tinylfu", "Did you mean 'wtinylfu'?"},
      {"sim - --format oracle", "Did you mean 'oracle-general'?"},
      {"compare mine", "Did you mean '--workload mine'?"},
      {"generate --sed 7 zipf", "Did you mean '--seed'?"},
      {"sim -f - -s 1 -p lur", "'lur' is not one of"},
      {"sim -f - -s 1 -p 5", "'5' is not one of"},
      {"sim -f - -p lru -s 0", "too small"},
      {"sim -f - -p lru -s=-4", "is not pages"},
      {"sim -f - -p lru -s 1.5", "is not pages"},
      {"sim -f - -p lru -s 1e30", "too large"},
      {"sim -f - -p lru -s 64M", "pages or bytes"},
      {"sim -f - -p lru -s 101%", "at most 100%"},
      {"sim -f - -p lru -s 1KiB", "less than one page"},
      {"sim -f - -p lru -s 1 --levels 60,30,10", "holds no page"},
      {"sim -f - -p lru -s 9 --levels 60,30", "sum to 100"},
      {"sim -f - -p lru -s 9 --level-costs 1,1,1", "--levels"},
      {"sim -f - -p lru -s 1 --warmup 100%", "--warmup"},
      {"sim -f - -p lru -s 1 -j 0", "--jobs"},
      {"sim -f - -p lru -s 1 --page-size 0", "--page-size"},
      {"sim -f - -p lru -s 1 --format xml", "'xml' is not one of"},
      {"sim -f - -p lru -s 1 --csv --json", "excludes"},
      {"distance -f - --sample 0", "above 0"},
      {"distance -f - --sample 2", "--sample"},
      {"distance -f - --each --sample 1%", "excludes"},
      {"distance -f - --target-hit-rate 101", "--target-hit-rate"},
      {"paging", "trace"},
      {"cacher 0", "'0'"},
      {"cacher 3 -F -L", "excludes"},
      {"cacher 3 -p opt", "future"},
      {"report", "files"},
  };
  for (const auto& [command, cause] : cases) {
    const CommandResult result = RunTester(Words(command), "a\n");
    EXPECT_EQ(result.status, 2) << command;
    EXPECT_EQ(result.out, "") << command;
    EXPECT_THAT(result.err, HasSubstr(cause)) << command;
  }
}

TEST(FailureTest, BadInputExits1WithoutAResultHoweverLateItComes) {
  std::string trace;
  for (int i = 0; i < 300; ++i) trace += "0 2000 0 0\n";
  for (const char* command :
       {"sim -f - -p lru -s 9", "sim -f - -p opt -s 9", "distance -f -", "paging -"}) {
    const CommandResult result = RunTester(Words(command), trace + "0 x 0 0\n");
    EXPECT_EQ(result.status, 1) << command;
    EXPECT_EQ(result.out, "");
    EXPECT_THAT(result.err, StartsWith("stdin:301: "));
  }
  EXPECT_THAT(RunTester(Words("sim -f - -p lru -s 9 --warmup 2"), "a\nb\n").err,
              HasSubstr("leaves none of its 2 accesses"));
  EXPECT_THAT(RunTester(Words("distance -f - --sample 1e-9"), "a\n").err, HasSubstr("--sample"));
}

TEST(FailureTest, AFullDiskOrClosedPipeIsNeverASuccess) {
  const TempDir dir;
  int ends[2];
  ASSERT_EQ(pipe2(ends, O_CLOEXEC), 0);
  close(ends[0]);
  const int full = open("/dev/full", O_WRONLY | O_CLOEXEC);
  for (const std::string command :
       {"sim -f - -p lru -s 2", "sim -f - -p lru -s 2 --explain", "distance -f -",
        "distance -f - --each", "paging -", "cacher 2"}) {
    std::vector<std::string> argv = Words(command);
    argv.insert(argv.begin(), kTesterPath);
    EXPECT_EQ(Process(argv, "a\n", ends[1]).Wait().status, 128 + SIGPIPE) << command;
    const CommandResult result = Process(argv, "a\n", full).Wait();
    EXPECT_EQ(result.status, 1) << command;
    EXPECT_THAT(result.err, HasSubstr("No space left"));
  }
  close(full);
  close(ends[1]);

  const CommandResult result = Bash(
      R"(trap '' XFSZ; ulimit -f 1; "$0" sim -f - -p lru -s 2 --html "$1/page.html")", dir, "a\n");
  EXPECT_EQ(result.status, 1);
  EXPECT_THAT(result.err, HasSubstr("page.html: cannot write"));
  EXPECT_THAT(dir.List(), IsEmpty());
}

TEST(FailureTest, CtrlCLeavesTheOldPageAlone) {
  const TempDir dir;
  const std::string page = dir.Write("page.html", "old");
  ASSERT_EQ(mkfifo(dir.Path("trace").c_str(), 0600), 0);
  Process sim({kTesterPath, "sim", "-f", dir.Path("trace"), "-plru", "-s9", "--html", page});
  std::ofstream trace(dir.Path("trace"));
  trace << Lines(Loop(1000, 100)) << std::flush;  // more than a pipe holds, so it is under way
  kill(sim.pid(), SIGINT);
  EXPECT_EQ(sim.Wait().status, 128 + SIGINT);
  EXPECT_EQ(ReadFile(page), "old");
  EXPECT_THAT(dir.List(), ElementsAre("page.html", "trace"));
}

TEST(ProgressTest, ShowsOnATerminalOnly) {
  const int terminal = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
  if (terminal < 0 || unlockpt(terminal) != 0) GTEST_SKIP() << "there are no pseudo-terminals";
  // The pause comes after more than a pipe holds, so the clock is running by then.
  const std::string slow =
      R"({ seq 100000; sleep 0.3; seq 10; } | "$0" sim -f - -p lru -s 9 --csv)";
  const CommandResult piped = Bash(slow, TempDir());
  EXPECT_EQ(piped.status, 0);
  EXPECT_EQ(piped.err, "");
  EXPECT_THAT(Bash(slow + " 2>" + ptsname(terminal), TempDir()).out, StartsWith("trace,"));
  std::string shown(100, '\0');
  ASSERT_GT(read(terminal, shown.data(), shown.size()), 0);
  EXPECT_THAT(shown, HasSubstr("100010 accesses"));
  close(terminal);
}

}  // namespace
}  // namespace tester
