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
    // How many misses the guesses save depends on how busy the machine is.
    EXPECT_EQ(Stat(stats_, "misses") < 100, guesses);
    EXPECT_EQ(Stat(stats_, "read_ahead_bytes") > 0, guesses);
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

TEST_F(NbdGuess, ADiskThatNeverOpensDoesNotKeepTheServerFromExiting) {
  const std::string opening = images_.dir.Path("opening");
  Server server(kFilter +
                Words{"eval", "get_size=echo 4096", "pread=exit 1", "blkcache-hydrate=true",
                      "open=touch " + opening + "; while kill -0 $PPID; do sleep 0.1; done"});
  ASSERT_TRUE(Eventually([&] { return std::filesystem::exists(opening); }));
  EXPECT_THAT(server.Stop(), testing::HasSubstr("without waiting"));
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

TEST_F(NbdGuess, UnusedGuessesStayWithinTheLimit) {
  Server server(OverSlowDisk({"blkcache-guess-limit=32K"}));
  ReadPages(server.Connect(), 0, 100);
  server.Stop();
  EXPECT_GT(Stat(stats_, "read_ahead_bytes"), 0);
  EXPECT_LE(Stat(stats_, "member_bytes_read"), 409600 + (32 << 10));
}

TEST_F(NbdGuess, AProfileNeedsAFileOfItsOwn) {
  const Images images({8192});
  const std::string absent = images.dir.Path("absent");
  const std::string profile = "profile=" + images.dir.Path("./absent");
  for (const Words& parameters : {Words{"profile=" + images.paths[0]},
                                  {profile, "stats=" + absent},
                                  {profile, "ssd=" + absent, "ssd-size=1M"}}) {
    const CommandResult result = TryToServe(Plugin(images, parameters));
    EXPECT_EQ(result.status, 1);
    EXPECT_THAT(result.err, testing::HasSubstr("needs a file of its own"));
  }
  EXPECT_FALSE(std::filesystem::exists(absent));
}

TEST_F(NbdGuess, ThePluginHydratesWithNoClientAndSaysSo) {
  const Images images({1 << 20});
  const std::string stats = images.dir.Path("stats");
  Server server(Plugin(images, {"hydrate=true", "stats=" + stats}));
  EXPECT_TRUE(Eventually([&] {
    return Stat(stats, "hydrated_bytes") == 1 << 20 && Stat(stats, "hydration_bytes_left") == 0;
  }));
  EXPECT_TRUE(SameBytes(NbdRead(server.Connect(), 0, 1 << 20), images.Concatenated()));
  EXPECT_THAT(server.Stop(), testing::HasSubstr("hydration is done"));
  EXPECT_EQ(Stat(stats, "misses"), 0);
}

TEST_F(NbdGuess, TheFilterResumesHydrationAfterARestart) {
  constexpr int64_t kSize = 16 << 20;
  const Images images({kSize});
  const std::string stats = images.dir.Path("stats");
  // The disk fails from `end` on.
  const auto serve_up_to = [&](int64_t end) {
    return kFilter +
           Words{"eval",
                 "get_size=echo " + std::to_string(kSize),
                 "pread=[ $4 -lt " + std::to_string(end) + " ] && dd if=" + images.paths[0] +
                     " skip=$4 count=$3 bs=64K iflag=skip_bytes,count_bytes status=none",
                 "blkcache-hydrate=true",
                 "blkcache-stats=" + stats,
                 "blkcache-ssd=" + images.dir.Path("ssd"),
                 "blkcache-ssd-size=32M",
                 "blkcache-ssd-id=1"};
  };
  Server first(serve_up_to(1 << 20));
  EXPECT_TRUE(Eventually([&] { return Stat(stats, "hydrated_bytes") >= 1 << 20; }));
  EXPECT_THAT(first.Stop(), testing::Not(testing::HasSubstr("hydration is done")));
  const int64_t rest = kSize - Stat(stats, "hydrated_bytes");

  Server second(serve_up_to(kSize));
  EXPECT_TRUE(Eventually([&] {
    return Stat(stats, "hydrated_bytes") > 0 && Stat(stats, "hydration_bytes_left") == 0;
  }));
  EXPECT_EQ(Stat(stats, "hydrated_bytes"), rest);
  const int64_t disk_reads = Stat(stats, "member_reads");
  EXPECT_TRUE(SameBytes(NbdRead(second.Connect(), 0, kSize), images.Concatenated()));
  EXPECT_THAT(second.Stop(), testing::HasSubstr("hydration is done"));
  EXPECT_EQ(Stat(stats, "member_reads"), disk_reads);
}

// A script below the filter, which replays a profile of single blocks from the first half of it.
class NbdFilterOverScript : public Nbd {
 protected:
  static constexpr uint64_t kHalf = uint64_t{1} << 40;
  static constexpr uint64_t kStride = 1 << 30;
  static constexpr size_t kRanges = 40;

  // `open` and `pread` are run in dir_, after a line has been added to `opens` or `reads`.
  Words Arguments(const std::string& open, const std::string& pread = ":") const {
    std::string profile = "offset,size\n";
    for (size_t i = 0; i < kRanges; ++i) profile += std::to_string(i * kStride) + ",4096\n";
    const std::string enter = "cd " + dir_.path() + "; ";
    return kFilter +
           Words{"eval",
                 "thread_model=echo serialize_requests",
                 "get_size=echo " + std::to_string(2 * kHalf),
                 "open=" + enter + "echo $2 >>opens; " + open,
                 "close=" + enter + "rm -rf taken",
                 "pread=" + enter + "echo $4 >>reads; " + pread + "; head -c $3 /dev/zero",
                 "pwrite=cat >/dev/null",
                 "blkcache-read-ahead=0",
                 "blkcache-profile=" + dir_.Write("profile", profile)};
  }

  Words WithNothingToReplay() const {
    return Arguments(":") + Words{"blkcache-profile=" + dir_.Path("absent")};
  }

  // It gives up once the directory is gone, so that a failed test leaves nothing running.
  static std::string Await(const std::string& file) {
    return "while [ ! -e " + file + " ] && [ -e opens ]; do sleep 0.1; done";
  }

  std::string Text(const char* file) const {
    return std::filesystem::exists(dir_.Path(file)) ? ReadFile(dir_.Path(file)) : "";
  }
  size_t Lines(const char* file) const {
    return static_cast<size_t>(std::ranges::count(Text(file), '\n'));
  }
  bool Reaches(const char* file, size_t lines) const {
    return Eventually([&] { return Lines(file) >= lines; });
  }

  const TempDir dir_;
};

TEST_F(NbdFilterOverScript, OpensSixteenHandlesSeveralAtOnceWithNoClient) {
  Server server(Arguments("mkdir first 2>/dev/null || " + Await("go")));
  EXPECT_TRUE(Reaches("opens", 6));
  dir_.Write("go", "");
  EXPECT_TRUE(Reaches("opens", 16));
  EXPECT_TRUE(Reaches("reads", kRanges));
  server.Stop();
  EXPECT_EQ(Lines("opens"), 16);
}

TEST_F(NbdFilterOverScript, GuessesLeaveTheLastHandleToAMiss) {
  Server server(Arguments(":", "[ $4 -ge " + std::to_string(kHalf) + " ] || " + Await("go")));
  EXPECT_TRUE(Reaches("opens", 16));
  {
    const Client client = server.Connect();
    size_t misses = 0;
    const auto miss_and_count_guesses = [&] {
      NbdRead(client, kHalf + misses++ * kStride, 1);
      return Lines("reads") - misses;
    };
    EXPECT_TRUE(Eventually([&] { return miss_and_count_guesses() >= 15; }));
    EXPECT_EQ(miss_and_count_guesses(), 15);
  }
  dir_.Write("go", "");
  server.Stop();
}

TEST_F(NbdFilterOverScript, OneHandleDoesForAServerThatMakesOthersWait) {
  Server server(Arguments("until mkdir taken 2>/dev/null || [ ! -e opens ]; do sleep 0.1; done"));
  EXPECT_TRUE(Reaches("reads", kRanges));
  EXPECT_EQ(NbdRead(server.Connect(), kHalf, 1), std::string(1, '\0'));
  server.Stop();
  EXPECT_EQ(Lines("opens"), 6);
  EXPECT_FALSE(std::filesystem::exists(dir_.Path("taken")));
}

TEST_F(NbdFilterOverScript, AServerThatRefusesOthersIsLeftInPeace) {
  const auto start = std::chrono::steady_clock::now();
  Server server(Arguments("mkdir taken || exit 1"));
  EXPECT_TRUE(Reaches("reads", kRanges));
  server.Stop();
  const auto pauses = (std::chrono::steady_clock::now() - start) / std::chrono::seconds(10);
  EXPECT_LE(Lines("opens"), 6 + static_cast<size_t>(pauses));
}

TEST_F(NbdFilterOverScript, StartsEarlyInTheModeThatClientsWillNeed) {
  const std::pair<Words, std::string> rows[] = {
      {{}, "false"},
      {{"-r"}, "true"},
      {{"-fr"}, "true"},
      {{"--read-only"}, "true"},
      {{"--filter=cow"}, "true"},
      {{"-Dr.r=0"}, "false"},
  };
  for (const auto& [words, read_only] : rows) {
    dir_.Write("opens", "");
    Server server(words + WithNothingToReplay());
    EXPECT_TRUE(Reaches("opens", 1));
    server.Connect();
    server.Stop();
    EXPECT_EQ(Text("opens"), read_only + "\n") << testing::PrintToString(words);
  }
}

TEST_F(NbdFilterOverScript, OpensAgainIfItMistookTheMode) {
  // The -r is the value of -e, which only names the export for --run.
  Server server(Words{"-e", "-r"} + WithNothingToReplay());
  EXPECT_TRUE(Reaches("opens", 1));
  EXPECT_EQ(NbdWrite(server.Connect(), 0, "x"), 0);
  server.Stop();
  EXPECT_EQ(Text("opens"), "true\nfalse\n");
}

TEST_F(NbdFilterOverScript, TheFirstClientTriesAgainAfterAnEarlyFailure) {
  Server server(Arguments("mkdir failed 2>/dev/null && exit 1; :"));
  EXPECT_TRUE(Reaches("opens", 1));
  server.Connect();
  EXPECT_TRUE(Reaches("reads", kRanges));
  EXPECT_THAT(server.Stop(), testing::HasSubstr("cannot open the disk below"));
}

TEST_F(NbdFilterOverScript, StopsCleanlyDuringAnEarlyStart) {
  Server server(Arguments(Await("go")));
  EXPECT_TRUE(Reaches("opens", 1));
  kill(server.pid(), SIGTERM);
  dir_.Write("go", "");
  server.Stop();
}

}  // namespace
