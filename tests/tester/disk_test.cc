// `tester -w --disk`, on image files.

#include <gmock/gmock.h>
#include <sys/file.h>

#include "tests/run_command.h"
#include "tests/shared_data.h"

namespace {

using testing::HasSubstr;
using Words = std::vector<std::string>;

class Disks : public testing::Test {
 protected:
  CommandResult Replay(const std::string& workload_path, const Words& flags,
                       const std::string& input = "") const {
    Words words = {"-w", workload_path, "--disk", first_, "--disk", second_};
    words.insert(words.end(), flags.begin(), flags.end());
    return RunTester(words, input);
  }

  CommandResult ReplayText(const std::string& text, const Words& flags) const {
    return Replay(dir_.Write("workload", text), flags);
  }

  std::string Contents() const { return ReadFile(first_) + ReadFile(second_); }

  const TempDir dir_;
  const std::string first_ = dir_.Write("a,1.img", "aaaaa");
  const std::string second_ = dir_.Write("b.img", "bbbbbbb");
};

TEST_F(Disks, TheCourseWorkloadsGiveTheirPublishedSignatures) {
  SKIP_WITHOUT_SHARED_DATA();
  for (const std::string name : {"simple", "linear", "random"}) {
    dir_.Write("a,1.img", std::string(300001, '\0'));
    dir_.Write("b.img", std::string(800000, '\0'));
    const std::string stem = SharedPath("traces/course/" + name);
    const CommandResult result = Replay(stem + "-input", {"--force", "-s", "1024"});
    EXPECT_EQ(result.status, 0) << result.err;
    EXPECT_TRUE(result.out == ReadFile(stem + "-expected-output")) << name;
  }
}

TEST_F(Disks, AnSsdLevelServesTheNextRun) {
  const Words flags = {"-s",         "2",    "--block-size", "1", "--ssd", dir_.Path("ssd"),
                       "--ssd-size", "1KiB", "--json"};
  const std::string workload = "MOUNT\nREAD 0 12 0\n";
  EXPECT_THAT(ReplayText(workload, flags).err, HasSubstr("SSD hits: 0, misses: 12,"));
  const CommandResult again = ReplayText(workload, flags);
  EXPECT_THAT(again.err, HasSubstr("started warm, with 12 blocks"));
  EXPECT_THAT(again.out, HasSubstr("\"ssd_hits\": 12,"));
  EXPECT_THAT(again.out, HasSubstr("\"ssd_misses\": 0,"));
  EXPECT_THAT(ReplayText(workload, {"-s", "2", "--ssd", first_, "--ssd-size", "9"}).err,
              HasSubstr("is a member"));
  EXPECT_EQ(ReplayText(workload, {"-s", "2", "--ssd", dir_.Path("ssd")}).status, 2);
}

TEST_F(Disks, WritesOnlyWithForce) {
  const std::string workload = "MOUNT\nWRITE_PERMIT\nSIGNALL\nWRITE 3 4 120\nUNMOUNT\n";
  for (const CommandResult& refused : {ReplayText(workload, {}), Replay("-", {}, workload)}) {
    EXPECT_EQ(refused.status, 2);
    EXPECT_THAT(refused.err, HasSubstr("--force"));
    EXPECT_EQ(Contents(), "aaaaabbbbbbb");
  }
  const CommandResult forced = Replay("-", {"--force"}, workload);
  EXPECT_EQ(forced.status, 0);
  EXPECT_EQ(forced.err,
            "Disk reads: 0, writes: 2, syncs: 2\nnum_hits: 0, num_queries: 0\nHit rate: n/a\n");
  EXPECT_EQ(Contents(), "aaaxxxxbbbbb");
}

TEST_F(Disks, ReadsNeedNoForceAndMountingZeroesNothing) {
  const std::string workload = "MOUNT\nWRITE_PERMIT\nREAD 0 12\nREAD 4 1\nSIGNALL\n";
  const CommandResult text = ReplayText(workload, {"-s", "4", "--block-size", "4"});
  EXPECT_EQ(text.status, 0);
  EXPECT_THAT(text.out, testing::StartsWith("SIG(disk,block)  0   0 : 0xc8 0x55 0x47 0x88 "));
  EXPECT_EQ(text.err,
            "Disk reads: 2, writes: 0, syncs: 0\nnum_hits: 1, num_queries: 4\nHit rate:  25.0%\n");
  const CommandResult json = ReplayText(workload, {"-s", "4", "--json"});
  EXPECT_THAT(json.out, testing::AllOf(testing::StartsWith("{"), HasSubstr("\"hit_ratio\": 0.5")));
  EXPECT_EQ(Contents(), "aaaaabbbbbbb");
}

TEST_F(Disks, AMistakeLateInAWorkloadFileLeavesTheDisksAlone) {
  const std::pair<std::string, std::string> rows[] = {
      {"WRITE 11 2 0", "workload:4: cannot write 2 bytes at 11: out of range"},
      {"READ 18446744073709551615 2", "workload:4: "},
      {"MOUNT", "workload:4: "},
      {"WRITE_PERMIT_REVOKE\nWRITE 0 1 0", "workload:5: no write permission"},
      {"UNMOUNT\nREAD 0 1", "workload:5: "},
      {"WRTIE 0 1 0", "workload:4: "},
  };
  for (const auto& [lines, message] : rows) {
    const CommandResult result =
        ReplayText("MOUNT\nWRITE_PERMIT\nWRITE 0 12 0\n" + lines, {"--force"});
    EXPECT_EQ(result.status, 1) << lines;
    EXPECT_THAT(result.err, HasSubstr(message));
    EXPECT_EQ(Contents(), "aaaaabbbbbbb");
  }
}

TEST_F(Disks, ARequestMayBeOfAnyLength) {
  dir_.Write("b.img", std::string(3000000, 'b'));
  EXPECT_EQ(ReplayText("MOUNT\nWRITE_PERMIT\nWRITE 1 3000003 120\n", {"--force"}).status, 0);
  EXPECT_TRUE(Contents() == "a" + std::string(3000003, 'x') + "b");
}

TEST_F(Disks, ALockedDiskIsRefusedUnlessLocksAreOff) {
  const int fd = open(first_.c_str(), O_RDONLY | O_CLOEXEC);
  ASSERT_EQ(flock(fd, LOCK_EX), 0);
  EXPECT_THAT(ReplayText("MOUNT\n", {}).err, HasSubstr("is in use"));
  EXPECT_EQ(ReplayText("MOUNT\n", {"--no-lock"}).status, 0);
  close(fd);
}

TEST_F(Disks, RefusesBadDisksAndFlagsThatDoNotApply) {
  const std::tuple<Words, int, std::string> rows[] = {
      {{"--disk", dir_.Path("none.img")}, 1, "none.img: cannot open"},
      {{"--disk", first_}, 1, "a,1.img: is given twice"},
      {{"--disk", dir_.Path("workload"), "--force"}, 2, "is the workload itself"},
      {{"--io", "lean"}, 2, "--io"},
      {{"-s", "100", "--levels", "60,30,10"}, 2, "one level"},
  };
  for (const auto& [flags, status, message] : rows) {
    const CommandResult result = ReplayText("MOUNT\n", flags);
    EXPECT_EQ(result.status, status) << message;
    EXPECT_THAT(result.err, HasSubstr(message));
  }
  EXPECT_EQ(RunTester({"-w", "-", "--force"}, "MOUNT\n").status, 2);
}

}  // namespace
