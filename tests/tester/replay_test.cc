// `tester -w` and `tester compare`: their figures, their output and their errors.

#include <fmt/core.h>
#include <gmock/gmock.h>
#include <openssl/sha.h>

#include "jbod.h"
#include "tester/cli/stack_flags.h"
#include "tester/replay/recorded_workload.h"
#include "tester/replay/self_check.h"
#include "tests/run_command.h"
#include "tests/shared_data.h"

// The linker sends this program's calls of cache_update() here, so that a test can break it.
static bool drop_cache_updates = false;
extern "C" void __real_cache_update(int disk, int block, const uint8_t* bytes);
extern "C" void __wrap_cache_update(int disk, int block, const uint8_t* bytes) {
  if (!drop_cache_updates) __real_cache_update(disk, block, bytes);
}

namespace tester {
namespace {

using testing::EndsWith;
using testing::HasSubstr;
using testing::StartsWith;

#ifdef __SANITIZE_ADDRESS__
constexpr size_t kEveryNthSetup = 11;
#else
constexpr size_t kEveryNthSetup = 1;
#endif

constexpr const char* kWorkloads[] = {"simple", "linear", "random"};

std::string Own(const std::string& name) { return BLKCACHE_SOURCE_DIR "/traces/" + name; }
std::string Course(const std::string& name) { return SharedPath("traces/course/" + name); }

// What a workload must print, from a plain array and none of the stack's code.
std::string SignaturesFromByteArray(const std::string& path) {
  std::vector<unsigned char> bytes(1 << 20);
  std::ifstream file(path);
  std::string out;
  for (std::string word; file >> word;) {
    if (word == "READ" || word == "WRITE") {
      size_t address = 0, length = 0, fill = 0;
      file >> address >> length >> fill;
      if (word == "WRITE") std::fill_n(&bytes.at(address), length, fill);
    }
    for (size_t block = 0; word == "SIGNALL" && block < 4096; ++block) {
      unsigned char digest[SHA_DIGEST_LENGTH];
      SHA1(&bytes[block * 256], 256, digest);
      out += fmt::format("SIG(disk,block) {:2} {:3} : ", block / 256, block % 256);
      for (int i = 0; i < 15; ++i) out += fmt::format("{:#04x} ", digest[i]);
      out += '\n';
    }
  }
  return out;
}

std::vector<StackSetup> EverySetup() {
  using Levels = std::optional<PerLevel>;
  std::vector<StackSetup> setups;
  for (const bool lean : {false, true}) {
    setups.push_back({.lean = lean});
    for (const std::string& policy : LivePolicyNames()) {
      for (const uint64_t size : {2U, 64U, 1024U, 4096U}) {
        setups.push_back({size, policy, Levels(), lean});
      }
      setups.push_back({1024, policy, Levels({60, 30, 10}), lean});
      setups.push_back({7, policy, Levels({10, 30, 60}), lean});
    }
  }
  return setups;
}

std::string DiskContents() {
  std::string bytes(JBOD_NUM_DISKS * JBOD_DISK_SIZE, '\0');
  auto* out = reinterpret_cast<uint8_t*>(bytes.data());
  for (int disk = 0; disk < JBOD_NUM_DISKS; ++disk) {
    jbod_operation(JBOD_MAKE_OP(JBOD_SEEK_TO_DISK, disk, 0), nullptr);
    while (jbod_operation(JBOD_MAKE_OP(JBOD_READ_BLOCK, 0, 0), out) == 0) out += JBOD_BLOCK_SIZE;
  }
  return bytes;
}

// Signatures follow from the disks' bytes, which are far quicker to compare.
class SnapshotStack : public ClassicStack {
 public:
  using ClassicStack::ClassicStack;
  void SignAll() override { snapshot = DiskContents(); }
  std::string snapshot;
};

void ExpectOutputUnderEverySetup(const std::string& stem) {
  const std::string expected = ReadFile(stem + "-expected-output");
  const std::vector<std::string> flag_sets[] = {
      {},
      {"-s", "1024"},
      {"-s", "64", "--policy", "clock", "--levels", "60,30,10", "--io", "lean"}};
  for (std::vector<std::string> flags : flag_sets) {
    flags.insert(flags.end(), {"-w", stem + "-input"});
    const CommandResult result = RunTester(flags);
    EXPECT_EQ(result.status, 0) << result.err;
    EXPECT_TRUE(result.out == expected) << testing::PrintToString(flags);
  }

  const RecordedWorkload workload(stem + "-input");
  const std::vector<StackSetup> setups = EverySetup();
  std::string uncached;
  for (size_t i = 0; i < setups.size(); i += kEveryNthSetup) {
    SnapshotStack stack(setups[i]);
    workload.Replay(stack);
    if (i == 0) uncached = stack.snapshot;
    EXPECT_TRUE(!uncached.empty() && stack.snapshot == uncached)
        << stem << " " << setups[i].Label() << " " << setups[i].entries << " " << setups[i].lean;
  }
}

TEST(ReplayTest, CourseWorkloadsGiveTheirSignaturesUnderEverySetup) {
  SKIP_WITHOUT_SHARED_DATA();
  for (const char* name : kWorkloads) ExpectOutputUnderEverySetup(Course(name));
}

TEST(ReplayTest, OwnExpectedOutputsFollowFromAByteArray) {
  for (const std::string name : kWorkloads) {
    const std::string expected = ReadFile(Own(name + "-expected-output"));
    EXPECT_TRUE(SignaturesFromByteArray(Own(name + "-input")) == expected) << name;
    EXPECT_TRUE(RunTester({"-w", Own(name + "-input"), "-s", "1024"}).out == expected) << name;
  }
}

TEST(ReplayTest, CourseCostsHold) {
  SKIP_WITHOUT_SHARED_DATA();
  std::map<std::string, RecordedWorkload> workloads;
  const std::vector<ExpectedRow> rows = ExpectedRows("course-costs.tsv");
  ASSERT_FALSE(rows.empty());
  for (const ExpectedRow& row : rows) {
    SCOPED_TRACE(testing::PrintToString(row));
    const bool lean = row.at("io") == "lean";
    ClassicStack stack(
        {.entries = std::stoul(row.at("size")), .policy = row.at("policy"), .lean = lean});
    const std::string path = Course(row.at("workload"));
    workloads.try_emplace(path, path).first->second.Replay(stack);
    EXPECT_EQ(stack.counters().queries, std::stoul(row.at("queries")));
    EXPECT_EQ(stack.counters().hits, std::stoul(row.at("hits")));
    EXPECT_LE(stack.cost(), std::stoul(row.at("cost")));
    EXPECT_TRUE(lean || stack.cost() == std::stoul(row.at("cost"))) << stack.cost();
  }
}

TEST(ReplayTest, ReportsThePublishedFigures) {
  SKIP_WITHOUT_SHARED_DATA();
  const std::string path = Course("random-input");
  EXPECT_EQ(RunTester({"-w", path}).err,
            "Cost: 40408900\nnum_hits: 0, num_queries: 0\nHit rate: n/a\n");
  EXPECT_EQ(RunTester({"-w", path, "-s", "4096"}).err,
            "Cost: 27625200\nnum_hits: 44985, num_queries: 49081\nHit rate:  91.7%\n");
  EXPECT_EQ(RunTester({"-w", path, "-s", "1024", "--policy", "LFU"}).err,
            "Cost: 37060800\nnum_hits: 11679, num_queries: 49081\nHit rate:  23.8%\n");
}

void ExpectLargerCachesNeverWorse(const RecordedWorkload& workload, const std::string& policy,
                                  bool lean) {
  uint64_t last_cost = UINT64_MAX;
  uint64_t last_hits = 0;
  for (const uint64_t size : {0U, 64U, 256U, 1024U, 4096U}) {
    SCOPED_TRACE(fmt::format("{} {} {} lean={}", workload.name(), policy, size, lean));
    ClassicStack stack({.entries = size, .policy = policy, .lean = lean});
    workload.Replay(stack);
    EXPECT_LE(stack.cost(), size == 64 ? last_cost - 1 : last_cost);
    EXPECT_GE(stack.counters().hits, last_hits);
    last_cost = stack.cost();
    last_hits = stack.counters().hits;
  }
}

TEST(ReplayTest, OnOwnWorkloadsACacheHelpsAndALargerOneNeverHurts) {
  const std::vector<std::string> policies = LivePolicyNames();
  for (const std::string name : kWorkloads) {
    const RecordedWorkload workload(Own(name + "-input"));
    for (size_t i = 0; i < policies.size(); i += kEveryNthSetup) {
      ExpectLargerCachesNeverWorse(workload, policies[i], /*lean=*/false);
      ExpectLargerCachesNeverWorse(workload, policies[i], /*lean=*/true);
    }
  }
}

// Blocks 0 1 2 3 4 4 3 0 0 3 into LRU levels of 6, 3 and 1: two hits at the top and at the second,
// and one at the base.
constexpr char kLevelled[] =
    "MOUNT\nREAD 0 1024\nREAD 1024 1\nREAD 1024 1\nREAD 768 1\nREAD 0 1\nREAD 0 1\nREAD 768 1\n";

TEST(ReplayTest, ReportsLevelsAndTheirCost) {
  std::vector<std::string> flags = {"-w", "-", "-s", "10", "-p", "lru", "--levels", "60,30,10"};
  EXPECT_EQ(RunTester(flags, kLevelled).err,
            "Cost: 4250\nnum_hits: [1, 2, 2], num_queries: 10\nHit rate:  50.0%\n"
            "Level access cost: 32\n");
  flags.insert(flags.end(), {"--level-costs", "100,10,1", "--json"});
  EXPECT_EQ(RunTester(flags, std::string(kLevelled) + "SIGNALL\n").out, R"({
  "workload": "stdin",
  "io": "classic",
  "policy": "lru@60/30/10",
  "size": 10,
  "cost": 4250,
  "queries": 10,
  "hits": 5,
  "hit_ratio": 0.5,
  "disk_seeks": 5,
  "block_seeks": 5,
  "block_reads": 5,
  "block_writes": 0,
  "base_hits": 1,
  "second_hits": 2,
  "top_hits": 2,
  "level_cost": 122
}
)");
  EXPECT_EQ(RunTester({"-w", Own("linear-input"), "-s", "100", "-p", "Multi-Level"}).err,
            RunTester({"-w", Own("linear-input"), "-s", "100", "--levels", "60,30,10"}).err);
}

TEST(ReplayTest, ABadLineStopsTheRunAndNamesItsCause) {
  const TempDir dir;
  const std::pair<std::string, std::string> rows[] = {
      {"READ 0 1", ":1: cannot read 1 byte at 0: the disks are not mounted"},
      {"SIGNALL", ":1: the disks are not mounted"},
      {"UNMOUNT", ":1: the disks are already unmounted"},
      {"MOUNT\n\n# again\nMOUNT", ":4: the disks are already mounted"},
      {"WRITE_PERMIT\nWRITE_PERMIT", ":2: write permission is already granted"},
      {"WRITE_PERMIT_REVOKE", ":1: write permission is already revoked"},
      {"MOUNT\nWRITE 0 2 3", ":2: cannot write 2 bytes at 0: no write permission"},
      {"MOUNT\nREAD 0 1025", ":2: cannot read 1025 bytes at 0: the length is over the limit"},
      {"MOUNT\nREAD 1048575 2", ":2: cannot read 2 bytes at 1048575: out of range"},
      {"MOUNT\nREAD 4294967296 1", ":2: cannot read 1 byte at 4294967296: out of range"},
      {"MOUNT\nREAD 0 4294967297", ":2: cannot read 4294967297 bytes at 0: out of range"},
      {"MOUNT\nFROB", ":2: "},
      {"MOUNT\nREAD 0", ":2: "},
      {"MOUNT\nREAD -1 1", ":2: "},
      {"MOUNT\nWRITE_PERMIT\nWRITE 0 1 256", ":3: "},
  };
  for (const auto& [text, message] : rows) {
    const std::string path = dir.Write("bad", text + "\nSIGNALL\n");
    for (const CommandResult& result :
         {RunTester({"-w", path}), RunTester({"compare", "-w", path})}) {
      EXPECT_EQ(result.status, 1) << text;
      EXPECT_EQ(result.out, "") << text;
      EXPECT_THAT(result.err, StartsWith(path + message));
    }
  }
  const CommandResult missing = RunTester({"-w", dir.Path("none")});
  EXPECT_EQ(missing.status, 1);
  EXPECT_THAT(missing.err, StartsWith(dir.Path("none") + ": "));
}

TEST(ReplayTest, AFlagStandsInForWritePermit) {
  const TempDir dir;
  const std::string commands = "MOUNT\nWRITE 512 256 7\nREAD 512 256\nSIGNALL\nUNMOUNT\n";
  const std::string disk = dir.Write("disk", std::string(1024, 0));
  const std::vector<std::string> runs[] = {{"-w", dir.Path("workload")},
                                           {"compare", "-w", dir.Path("workload"), "-p", "lru"},
                                           {"-w", dir.Path("workload"), "--disk", disk, "--force"}};
  for (const std::vector<std::string>& plain : runs) {
    std::vector<std::string> flagged = plain;
    flagged.emplace_back("--write-permit");
    dir.Write("workload", commands);
    EXPECT_THAT(RunTester(plain).err, HasSubstr("or give --write-permit"));
    const CommandResult result = RunTester(flagged);
    EXPECT_EQ(result.status, 0) << result.err;

    dir.Write("workload", "WRITE_PERMIT\n" + commands);
    const CommandResult expected = RunTester(plain);
    EXPECT_EQ(result.out, expected.out);
    EXPECT_EQ(result.err, expected.err);
    EXPECT_THAT(RunTester(flagged).err, HasSubstr("does not need --write-permit"));

    dir.Write("workload", "WRITE_PERMIT\nWRITE_PERMIT_REVOKE\n" + commands);
    EXPECT_THAT(RunTester(plain).err, HasSubstr("no write permission after WRITE_PERMIT_REVOKE"));
  }
}

TEST(ReplayTest, WrongUsageExitsTwo) {
  const std::pair<std::vector<std::string>, std::string> rows[] = {
      {{"--frob"}, "--frob"},
      {{"frob"}, "frob"},
      {{"-w"}, "--workload"},
      {{"-w", ""}, "--workload"},
      {{"-w", "a", "-w", "b"}, "--workload"},
      {{"-s", "64"}, "requires --workload"},
      {{"--json"}, "requires --workload"},
      {{"-w", "-", "-s", "1"}, "--size: '1' is not a whole number from 2 to 4096"},
      {{"-w", "-", "-s", "4097"}, "from 2 to 4096"},
      {{"-w", "-", "-s", "-5"}, "from 2 to 4096"},
      {{"-w", "-", "-s", "64k"}, "from 2 to 4096"},
      {{"-w", "-", "--policy", "lru"}, "requires --size"},
      {{"-w", "-", "-s", "8", "--policy", "best"}, "is not one of"},
      {{"-w", "-", "-s", "8", "--policy", "opt"}, "tester sim"},
      {{"-w", "-", "--levels", "60,30,10"}, "--size"},
      {{"-w", "-", "-s", "8", "--levels", "60,30,20"}, "sum to 100"},
      {{"-w", "-", "-s", "2", "--levels", "34,33,33"}, "every level empty"},
      {{"-w", "-", "-s", "8", "--level-costs", "3,2,1"}, "requires --levels"},
      {{"-w", "-", "-s", "8", "-p", "multi-level", "--level-costs", "3,2"}, "three costs"},
      {{"-w", "-", "--io", "fast"}, "neither classic nor lean"},
      {{"-w", "-", "generate", "loop"}, "cannot stand before"},
      {{"compare"}, "--workload"},
      {{"compare", "-w", "-", "-s", "64,,128"}, "empty item"},
      {{"compare", "-w", "-", "-s", "64,8192"}, "from 2 to 4096"},
      {{"compare", "-w", "-", "--csv", "--json"}, "excludes"},
      {{"generate"}, "PATTERN"},
      {{"generate", "spiral"}, "simple, linear, random, zipf, loop"},
      {{"generate", "loop", "--skew", "1"}, "only for zipf"},
      {{"generate", "zipf", "--skew", "nan"}, "from 0 to 10"},
      {{"generate", "zipf", "--blocks", "4097"}, "--format"},
  };
  for (const auto& [flags, message] : rows) {
    SCOPED_TRACE(testing::PrintToString(flags));
    const CommandResult result = RunTester(flags, "MOUNT\n");
    EXPECT_EQ(result.status, 2);
    EXPECT_EQ(result.out, "");
    EXPECT_THAT(result.err, testing::AllOf(HasSubstr(message), EndsWith(" --help'.\n")));
  }
}

TEST(ReplayTest, HelpAndVersionSucceed) {
  EXPECT_THAT(RunTester({"--version"}).out, testing::MatchesRegex("tester .* [0-9.]+\n"));
  const CommandResult help = RunTester({"--help"});
  EXPECT_EQ(help.status, 0);
  EXPECT_THAT(help.out, testing::AllOf(HasSubstr("--levels"), HasSubstr("compare")));
  EXPECT_THAT(RunTester({"compare", "--help"}).out, HasSubstr("Example:\n  tester compare -w"));
}

TEST(SelfCheckTest, PassesAndCountsItsLines) {
  const CommandResult result = RunTester({});
  EXPECT_EQ(result.status, 0);
  EXPECT_EQ(result.err, "");
  const auto checks = std::ranges::count(result.out, '\n') - 1;
  EXPECT_THAT(result.out, EndsWith(fmt::format("\n{} passed, 0 failed\n", checks)));
}

TEST(SelfCheckTest, CatchesABrokenLibrary) {
  drop_cache_updates = true;
  testing::internal::CaptureStdout();
  const int failed = RunSelfCheck();
  const std::string out = testing::internal::GetCapturedStdout();
  drop_cache_updates = false;
  EXPECT_GE(failed, 2);
  EXPECT_THAT(out, HasSubstr("FAIL  cache: an update replaces"));
}

// Two rounds of blocks 0 1 2 before a remount, and block 0 after it. With 2 entries LRU never hits,
// and MRU and opt hit twice.
constexpr char kLoop[] = "MOUNT\nREAD 0 768\nREAD 0 768\nUNMOUNT\nMOUNT\nREAD 0 1\n";

TEST(CompareTest, TabulatesEachModeAgainstNoCache) {
  EXPECT_EQ(RunTester({"compare", "-w", "-", "-p", "lru,MRU,lru", "-s", "2", "--csv"}, kLoop).out,
            "workload,io,policy,size,cost,cost_reduction,queries,hits,hit_ratio,opt_hit_ratio,"
            "level_cost\n"
            "stdin,classic,none,0,7550,0.000000,0,0,,,\n"
            "stdin,classic,lru,2,7550,0.000000,7,0,0.000000,0.285714,\n"
            "stdin,classic,mru,2,6250,0.172185,7,2,0.285714,0.285714,\n"
            "stdin,lean,none,0,3750,0.000000,0,0,,,\n"
            "stdin,lean,lru,2,3750,0.000000,7,0,0.000000,0.285714,\n"
            "stdin,lean,mru,2,3550,0.053333,7,2,0.285714,0.285714,\n");
  EXPECT_EQ(RunTester({"compare", "-w", "-", "-p", "mru", "-s", "3", "--io", "classic"}, kLoop).out,
            "I/O      Policy  Size   Cost  Reduction  Queries  Hits  Hit rate  Ceiling\n"
            "classic  none       0  7,550      0.00%        0     0       n/a      n/a\n"
            "classic  mru        3  5,600     25.83%        7     3    42.86%   42.86%\n");
}

TEST(CompareTest, RunsEveryPolicyEvenOnAWorkloadWithoutRequests) {
  const TempDir dir;
  const CommandResult result =
      RunTester({"compare", "-w", "-", "--json", "--html", dir.Path("page")}, "WRITE_PERMIT\n");
  EXPECT_EQ(result.status, 0) << result.err;
  for (const std::string& name : LivePolicyNames()) {
    EXPECT_THAT(result.out, HasSubstr(fmt::format("\"policy\": \"{}\"", name)));
  }
  EXPECT_THAT(ReadFile(dir.Path("page")), HasSubstr("nothing to plot"));
}

}  // namespace
}  // namespace tester
