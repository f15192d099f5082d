#include "tester/generator/generator.h"

#include <gmock/gmock.h>

#include <cmath>
#include <set>

#include "tester/generator/zipf.h"
#include "tests/run_command.h"

namespace tester {
namespace {

TEST(GeneratorTest, MakesTheProjectsWorkloadsByDefault) {
  for (const std::string name : {"simple", "linear", "random"}) {
    const std::string kept = ReadFile(BLKCACHE_SOURCE_DIR "/traces/" + name + "-input");
    EXPECT_TRUE(RunTester({"generate", name}).out == kept) << name;
    EXPECT_FALSE(RunTester({"generate", name, "--seed", "2"}).out == kept) << name;
  }
}

TEST(GeneratorTest, EveryPatternReplaysOnASpaceOfAnySize) {
  for (const char* pattern : {"simple", "linear", "random", "zipf", "loop"}) {
    for (const char* blocks : {"1", "4096"}) {
      const CommandResult made = RunTester({"generate", pattern, "-n", "5000", "--blocks", blocks});
      EXPECT_EQ(std::ranges::count(made.out, '\n'), 5004);
      const CommandResult run = RunTester({"-w", "-", "--json"}, made.out);
      EXPECT_EQ(run.status, 0) << pattern << " " << run.err;
    }
  }
}

TEST(GeneratorTest, WritesTracesOfOneAccessALine) {
  EXPECT_EQ(RunTester({"generate", "loop", "--format", "keys", "-n", "5", "--blocks", "3"}).out,
            "0\n1\n2\n0\n1\n");
  EXPECT_EQ(RunTester({"generate", "loop", "--format", "rw", "-n", "2", "--writes", "100"}).out,
            "W 0x0\nW 0x1000\n");
}

TEST(GeneratorTest, GivesTheSameBytesOnEveryPlatform) {
  // The first output of the reference SplitMix64 for seed 0.
  EXPECT_EQ(Random(0).Next(), 0xe220a8397b1dcdaf);
  EXPECT_EQ(
      RunTester({"generate", "zipf", "--format", "rw", "-n", "4", "--blocks", "4294967296"}).out,
      "R 0xce6d686f000\nR 0x16873270000\nR 0x6979013e000\nR 0x6147b102000\n");
}

TEST(GeneratorTest, ZipfReachesEveryBlock) {
  for (const uint64_t blocks : {1U, 2U, 6U, 1000U}) {
    std::string text;
    Generate({Recipe::Pattern::kZipf, Recipe::Format::kKeys, 20 * blocks, blocks, 0, 1, 0.0},
             [&](std::string_view piece) { text += piece; });
    std::istringstream lines(text);
    const std::set<uint64_t> seen(std::istream_iterator<uint64_t>(lines), {});
    EXPECT_EQ(seen.size(), blocks);
    EXPECT_EQ(*seen.rbegin(), blocks - 1);
  }
}

TEST(GeneratorTest, ZipfFollowsItsLaw) {
  constexpr uint64_t kRanks = 100000;
  constexpr int kDraws = 200000;
  for (const double skew : {0.0, 0.6, 0.99, 2.5, 10.0}) {
    const Zipf zipf(kRanks, skew);
    Random random(1);
    std::vector<int> drawn(kRanks + 1);
    for (int i = 0; i < kDraws; ++i) ++drawn.at(zipf.Draw(random));

    double total = 0;
    for (uint64_t rank = 1; rank <= kRanks; ++rank) total += std::pow(rank, -skew);
    // The Kolmogorov-Smirnov distance, which chance puts over 0.0044 once in a thousand runs.
    double gap = 0;
    double widest = 0;
    for (uint64_t rank = 1; rank <= kRanks; ++rank) {
      gap += std::pow(rank, -skew) / total - static_cast<double>(drawn[rank]) / kDraws;
      widest = std::max(widest, std::abs(gap));
    }
    EXPECT_LT(widest, 0.0044) << skew;
  }
}

}  // namespace
}  // namespace tester
