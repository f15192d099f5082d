// `tester ssd`, on levels that `tester -w` makes and on those of earlier releases.

#include <gmock/gmock.h>
#include <mdadm_array.h>

#include <nlohmann/json.hpp>

#include "tests/run_command.h"

namespace {

using nlohmann::json;
using testing::HasSubstr;
using testing::Not;
using Words = std::vector<std::string>;

class SsdCommand : public testing::Test {
 protected:
  // Leaves blocks 0, 1, 2 and 10 of the disk's 64 in the level, and a hit on block 0.
  CommandResult Fill(const Words& flags = {}) const {
    Words words = {"-w", "-", "--disk", disk_, "-s", "2", "--ssd", level_, "--ssd-size", "16"};
    words.insert(words.end(), flags.begin(), flags.end());
    words.insert(words.end(), {"--policy", "lru"});
    return RunTester(words, "MOUNT\nREAD 0 768\nREAD 2560 256\nREAD 0 256\n");
  }

  CommandResult Show(Words flags = {}) const {
    flags.insert(flags.begin(), {"ssd", level_});
    return RunTester(flags);
  }

  json Json(Words flags = {}) const {
    flags.emplace_back("--json");
    const CommandResult result = Show(flags);
    EXPECT_EQ(result.status, 0) << result.err;
    return json::parse(result.out);
  }

  void CopyReleased(const std::string& name) const {
    dir_.Write("level", ReadFile(BLKCACHE_SOURCE_DIR "/tests/compatibility/released/" + name));
  }

  const TempDir dir_;
  const std::string disk_ = dir_.Write("disk", std::string(64 * 256, 'd'));
  const std::string level_ = dir_.Path("level");
};

TEST_F(SsdCommand, SummarisesAndMapsALevel) {
  ASSERT_EQ(Fill().status, 0);
  EXPECT_EQ(Show({"--disk", disk_}).out,
            "Format:  2\n"
            "Size:    4 KiB, in blocks of 256 bytes and lines of 256 bytes\n"
            "Array:   16 KiB\n"
            "Id:      none\n"
            "Holds:   1 KiB, or 25.00% of its size: 4 blocks in 2 ranges\n"
            "Hot:     25.00% of those, with recent hits\n"
            "Cold:    none\n"
            "Start:   warm\n\n"
            "Cached, of each 256 bytes:  . none  : under 10%  - under 50%  + 50% or more  # all\n"
            "   0 bytes  ###.......#" +
                std::string(53, '.') + "\n");
  EXPECT_EQ(Json()["ranges"],
            json::parse(R"([{"offset": 0, "length": 768}, {"offset": 2560, "length": 256}])"));
}

TEST_F(SsdCommand, TheMapOfAHugeArrayStaysShort) {
  std::filesystem::resize_file(disk_, uint64_t{1} << 36);
  ASSERT_EQ(Fill().status, 0);
  const std::string out = Show({"--svg", dir_.Path("map.svg")}).out;
  EXPECT_THAT(out, HasSubstr("of each 128 MiB:"));
  EXPECT_THAT(out, HasSubstr("0 bytes  :..."));
  EXPECT_LT(out.size(), 2000U);
  EXPECT_THAT(ReadFile(dir_.Path("map.svg")), HasSubstr("At 0 bytes: 1 KiB cached"));
}

TEST_F(SsdCommand, GivesConditionsWithoutTheDisksAndAVerdictWithThem) {
  ASSERT_EQ(Fill({"--ssd-id", "v1"}).status, 0);
  EXPECT_EQ(Json()["start"], "conditional");
  EXPECT_THAT(Show().out, HasSubstr("- the id is the same\n"));
  const json warm = Json({"--disk", disk_, "--ssd-id", "v1"});
  EXPECT_EQ(warm["start"], "warm");
  EXPECT_EQ(warm["conditions"], json::array());
  EXPECT_EQ(Json({"--disk", disk_, "--ssd-id", "v2"})["reason"], "it was made with another id");

  dir_.Write("disk", std::string(64 * 256, 'e'));
  EXPECT_THAT(Show({"--disk", disk_, "--ssd-id", "v1"}).out,
              HasSubstr("cold, as a member has changed"));
  EXPECT_THAT(Fill({"--ssd-id", "v1"}).err, HasSubstr("cold, as a member has changed"));
}

TEST_F(SsdCommand, ReadsFormat1AndLeavesItUnconverted) {
  CopyReleased("ssd-format-1");
  const std::string before = ReadFile(level_);
  const json level = Json();
  EXPECT_EQ(level["format"], 1);
  EXPECT_EQ(level["size"], 16 * 256);
  EXPECT_EQ(level["has_id"], true);
  EXPECT_EQ(level["array_size"], nullptr);
  EXPECT_EQ(level["marked_regions"], 1);
  EXPECT_THAT(Show().out, HasSubstr("they are still counted here"));
  EXPECT_EQ(Json({"--disk", disk_})["reason"], "it was made for other members");
  EXPECT_TRUE(ReadFile(level_) == before);
}

TEST_F(SsdCommand, ReadsFormat2WithoutItsMarkedRegion) {
  CopyReleased("ssd-format-2");
  const std::string before = ReadFile(level_);
  const json level = Json();
  EXPECT_EQ(level["format"], 2);
  EXPECT_EQ(level["line_size"], 64);
  EXPECT_EQ(level["id"], "format 2");
  EXPECT_EQ(level["writing"], true);
  EXPECT_EQ(level["blocks"], 597);
  EXPECT_EQ(level["ranges"],
            json::parse(R"([{"offset": 0, "length": 96}, {"offset": 192, "length": 19008}])"));
  EXPECT_TRUE(ReadFile(level_) == before);
}

TEST_F(SsdCommand, ReadsALevelThatIsInUse) {
  ASSERT_EQ(Fill().status, 0);
  const char* const member = disk_.c_str();
  mdadm_array_options options = MDADM_ARRAY_OPTIONS_INIT;
  options.members = &member;
  options.member_count = 1;
  options.block_size = 256;
  options.ssd = level_.c_str();
  options.ssd_size = 16 * 256;
  mdadm_array* array = nullptr;
  ASSERT_EQ(mdadm_array_open(&options, &array, nullptr), MDADM_ARRAY_OK);
  EXPECT_EQ(Json({"--disk", disk_})["start"], "warm");
  EXPECT_EQ(mdadm_array_write(array, 0, 1, "x", 0, nullptr), MDADM_ARRAY_OK);
  EXPECT_THAT(Show().out, HasSubstr("is running or has crashed"));
  EXPECT_EQ(mdadm_array_close(array, nullptr), MDADM_ARRAY_OK);
  EXPECT_EQ(Json({"--disk", disk_})["start"], "warm");
}

TEST_F(SsdCommand, TheIdIsInertInEveryOutput) {
  ASSERT_EQ(Fill({"--ssd-id", "<b>\"\x1b[2J\n\xc2\x9b\xff?secret"}).status, 0);
  for (const Words& flags : {Words{}, Words{"--json"}, Words{"--svg", "-"}}) {
    const std::string out = Show(flags).out;
    EXPECT_THAT(out, HasSubstr("[2J"));
    for (const char* unwanted : {"\x1b", "J\n", "\xc2\x9b", "\xff", "secret"}) {
      EXPECT_THAT(out, Not(HasSubstr(unwanted)));
    }
  }
  EXPECT_THAT(Show({"--svg", "-"}).out, HasSubstr("&lt;b&gt;&quot;"));
  EXPECT_EQ(Json()["id"], "<b>\"\x1b[2J\n\xc2\x9b\uFFFD");
}

TEST_F(SsdCommand, DrawsOverNeitherTheLevelNorADisk) {
  ASSERT_EQ(Fill().status, 0);
  std::filesystem::create_symlink(level_, dir_.Path("link"));
  const std::string before = ReadFile(level_) + ReadFile(disk_);
  for (const std::string& target : {level_, dir_.Path("link"), disk_}) {
    const CommandResult result = Show({"--disk", disk_, "--svg", target});
    EXPECT_EQ(result.status, 1);
    EXPECT_THAT(result.err, HasSubstr("is also an input"));
  }
  EXPECT_TRUE(ReadFile(level_) + ReadFile(disk_) == before);
}

TEST_F(SsdCommand, SaysWhatIsNoSoundLevel) {
  EXPECT_EQ(Show().status, 1);
  EXPECT_FALSE(std::filesystem::exists(level_));
  EXPECT_EQ(RunTester({"ssd", disk_}).status, 1);

  ASSERT_EQ(Fill().status, 0);
  std::string damaged = ReadFile(level_);
  damaged[40] ^= 1;
  for (const std::string& bytes : {damaged, std::string()}) {
    dir_.Write("level", bytes);
    const json level = Json({"--svg", dir_.Path("map.svg")});
    EXPECT_EQ(level["start"], "cold");
    EXPECT_EQ(level["format"], nullptr);
    EXPECT_THAT(ReadFile(dir_.Path("map.svg")), HasSubstr("cold, as"));
  }
}

TEST_F(SsdCommand, RefusesFlagsThatWouldDoNothing) {
  for (const Words& flags :
       {Words{"--ssd-id", "v1"}, Words{"--disk", disk_, "--ssd-id", ""},
        Words{"--disk", disk_, "--ca-file", "ca"}, Words{"--json", "--svg", "-"}}) {
    EXPECT_EQ(Show(flags).status, 2) << flags.back();
  }
}

TEST_F(SsdCommand, AReplayTakesALineSizeInBlocksOrBytes) {
  ASSERT_EQ(Fill({"--ssd-line-size", "4"}).status, 0);
  EXPECT_EQ(Json()["line_size"], 1024);
  EXPECT_THAT(Fill({"--ssd-line-size", "1KiB"}).err, HasSubstr("started warm"));
  EXPECT_THAT(Fill({"--ssd-line-size", "2KiB"}).err, HasSubstr("another line size"));
  for (const char* unfit : {"3", "300B", "100B"}) {
    EXPECT_THAT(Fill({"--ssd-line-size", unfit}).err, HasSubstr("line must be one block"));
  }
}

}  // namespace
