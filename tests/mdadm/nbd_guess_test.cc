// Automatic read-ahead, profiles and hydration under the plugin and the filter.

#include "tests/mdadm/nbd_fixture.h"

namespace {

class NbdGuess : public Nbd {
 protected:
  // With each request on a handle of its own, as under the curl plugin.
  Words OverSlowDisk(const Words& parameters) const {
    return kFilter + Words{"--filter=noparallel",     "--filter=delay", "file",
                           images_.paths[0],          "rdelay=3ms",     "serialize=requests",
                           "blkcache-stats=" + stats_} +
           parameters;
  }

  void ReadPages(const Client& client, size_t first, size_t count) const {
    for (size_t at = first * 4096; count-- != 0; at += 4096) {
      ASSERT_TRUE(SameBytes(NbdRead(client, at, 4096), bytes_.substr(at, 4096)));
    }
  }

  const Images images_{{4 << 20}};
  const std::string bytes_ = images_.Concatenated();
  const std::string stats_ = images_.dir.Path("stats");
  const std::string profile_ = images_.dir.Path("profile.csv");
};

TEST_F(NbdGuess, TheFilterGuessesUnlessToldNotTo) {
  for (const Words& parameters : {Words{},
                                  {"blkcache-read-ahead=0", "blkcache-read-ahead=auto"},
                                  Words{"blkcache-read-ahead=0"},
                                  Words{"blkcache-guess-limit=0"}}) {
    const bool guesses = parameters.size() != 1;
    Server server(OverSlowDisk(parameters));
    ReadPages(server.Connect(), 0, 100);
    server.Stop();  // the delay filter logs each guess that this cuts short
    EXPECT_EQ(Stat(stats_, "member_reads") < 50, guesses);
    EXPECT_EQ(Stat(stats_, "member_bytes_read") > 409600, guesses);
    EXPECT_TRUE(!guesses || Stat(stats_, "member_latency_ns") > 300000);
  }
}

TEST_F(NbdGuess, BothReplayARecordedStartBeforeAnyClient) {
  for (const Words& words : {OverSlowDisk({"blkcache-profile=" + profile_}),
                             Plugin(images_, {"profile=" + profile_, "stats=" + stats_})}) {
    std::filesystem::remove(profile_);
    for (const bool replays : {false, true}) {
      Server server(words);
      ASSERT_TRUE(!replays || Eventually([&] { return Stat(stats_, "cache_used") == 8192; }));
      for (const size_t page : {900, 3}) ReadPages(server.Connect(), page, 1);
      EXPECT_EQ(server.Stop(), "");
      EXPECT_EQ(Stat(stats_, "misses"), replays ? 0 : 2);
      EXPECT_EQ(ReadFile(profile_), "offset,size\n3686400,4096\n12288,4096\n");
    }
  }
}

TEST_F(NbdGuess, TheStatsNeverOverwriteAProfile) {
  images_.dir.Write("stats", "0,1\n");
  EXPECT_EQ(TryToServe(OverSlowDisk({"blkcache-profile=" + stats_})).status, 1);
  EXPECT_EQ(TryToServe(Plugin(images_, {"profile=" + stats_, "stats=" + stats_})).status, 1);
  EXPECT_EQ(ReadFile(stats_), "0,1\n");
}

TEST_F(NbdGuess, TheFilterHydratesWithNoClientAndHeedsReadOnly) {
  for (const bool read_only : {false, true}) {
    const std::string log = images_.dir.Path("log");
    Server server(OverSlowDisk({"blkcache-hydrate=true", "--filter=log", "logfile=" + log}) +
                  Words{read_only ? "-fr" : "-f"});
    ASSERT_TRUE(Eventually([&] {
      return Stat(stats_, "hydrated_bytes") == 4 << 20 && Stat(stats_, "hydration_bytes_left") == 0;
    }));
    EXPECT_THAT(ReadFile(log), testing::HasSubstr(read_only ? "write=0" : "write=1"));
    ReadPages(server.Connect(), 1000, 24);
    EXPECT_THAT(server.Stop(), testing::HasSubstr("hydration is done"));
    EXPECT_EQ(Stat(stats_, "misses"), 0);
  }
}

}  // namespace
