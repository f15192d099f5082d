// `tester sim --ssd-size`: its lines, and its agreement with a real array.

#include <fmt/core.h>
#include <gmock/gmock.h>

#include <nlohmann/json.hpp>

#include "tester/generator/zipf.h"
#include "tests/run_command.h"

namespace {

using nlohmann::json;
using testing::HasSubstr;
using Words = std::vector<std::string>;

CommandResult Sim(const std::string& trace, const Words& flags) {
  Words words = {"sim", "-", "--format", "keys", "--json"};
  words.insert(words.end(), flags.begin(), flags.end());
  return RunTester(words, trace);
}

json Results(const std::string& trace, const Words& flags) {
  return json::parse(Sim(trace, flags).out)["results"];
}

// Memory is one page, and the level two lines of two.
json Tiny(const std::string& policy, const std::string& trace) {
  return Results(trace, {"-p", policy, "-s", "1", "--ssd-size", "4", "--ssd-line-size", "2"})[0];
}

TEST(SsdLines, ALineHasOnlyThePagesThatWereUsedAndLeavesWhole) {
  EXPECT_EQ(Tiny("lru", "0\n1\n2\n3\n0\n1\n")["ssd_hits"], 2);
  EXPECT_EQ(Tiny("lru", "0\n2\n4\n0\n")["ssd_hits"], 0);
  EXPECT_EQ(Tiny("lru", "0\n1\n2\n4\n0\n1\n")["ssd_hits"], 0);
}

TEST(SsdLines, GoingThroughALineIsOneUse) {
  // Page 4 evicts the first line, unless that has had a second use.
  EXPECT_EQ(Tiny("lfu", "0\n1\n2\n4\n0\n")["ssd_hits"], 0);
  EXPECT_EQ(Tiny("lfu", "0\n2\n1\n3\n0\n4\n1\n")["ssd_hits"], 2);
}

TEST(SsdLines, TheLineFollowsFromTheSizeAndOptHasNone) {
  const auto labels = [](const Words& flags) {
    Words all = {"-p", "lru,opt", "-s", "1"};
    all.insert(all.end(), flags.begin(), flags.end());
    Words found;
    for (const json& row : Results("1\n2\n", all)) found.push_back(row["policy"]);
    return found;
  };
  EXPECT_EQ(labels({"--ssd-size", "16GiB,1TiB"}), (Words{"lru@ssd4194304", "lru@ssd268435456/line8",
                                                         "opt@ssd4194304", "opt@ssd268435456"}));
  EXPECT_EQ(labels({"--ssd-size", "64", "--ssd-line-size", "4KiB,4"}),
            (Words{"lru@ssd64", "lru@ssd64/line4", "opt@ssd64"}));
}

TEST(SsdLines, RefusesLinesThatALevelCannotHave) {
  for (const char* unfit : {"3", "16", "5000B", "1KiB"}) {
    const CommandResult result = Sim("1\n", {"--ssd-size", "64", "--ssd-line-size", unfit});
    EXPECT_EQ(result.status, 2);
    EXPECT_THAT(result.err, HasSubstr("--ssd-line-size"));
  }
  EXPECT_EQ(Sim("1\n", {"--ssd-line-size", "2"}).status, 2);
}

// The queue of fills has room for the whole run, so the real array's figures do not depend on time.
TEST(SsdPrediction, IsWithinTwoPointsOfARealArray) {
  constexpr uint64_t kPage = 64;
  constexpr uint64_t kStarts = 8191;  // a prime, so that multiplying scatters the ranks
  const tester::Zipf ranks(kStarts, 0.8);
  tester::Random random(1);
  std::string trace;
  std::string workload = "MOUNT\n";
  double accesses = 0;
  for (int request = 0; request < 8000; ++request) {
    const uint64_t first = ranks.Draw(random) * 5063 % kStarts * 5;
    const uint64_t count = 1 + random.Below(4);
    workload += fmt::format("READ {} {}\n", first * kPage, count * kPage);
    for (uint64_t page = first; page < first + count; ++page, ++accesses) {
      trace += fmt::format("{}\n", page);
    }
  }
  const TempDir dir;
  const std::string disk = dir.Write("disk", std::string(5 * kStarts * kPage, 'd'));
  std::vector<double> predictions;
  for (const std::string line : {"1", "8"}) {
    const Words sizes = {"-s", "256",      "--ssd-size", "2048", "--ssd-line-size",
                         line, "--policy", "adaptive"};
    Words replay = {
        "-w",           "-",     "--disk", disk, "--block-size", std::to_string(kPage), "--ssd",
        dir.Path(line), "--json"};
    replay.insert(replay.end(), sizes.begin(), sizes.end());
    const json real = json::parse(RunTester(replay, workload).out);
    ASSERT_EQ(real["ssd_bytes_dropped"], 0);
    predictions.push_back(Results(trace, sizes)[0]["member_reads"].get<double>() / accesses);
    EXPECT_NEAR(predictions.back(), real["ssd_misses"].get<double>() / accesses, 0.02) << line;
  }
  EXPECT_GT(predictions[1], predictions[0] + 0.05) << "lines must matter, or this shows nothing";
}

}  // namespace
