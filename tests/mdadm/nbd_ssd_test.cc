// The SSD level under the plugin and the filter.

#include <sys/resource.h>

#include "tests/mdadm/nbd_fixture.h"

namespace {

using testing::HasSubstr;

class NbdSsd : public Nbd {
 protected:
  Words OverFile(const std::string& disk, const Words& parameters) const {
    return kFilter +
           Words{"file",
                 disk,
                 "blkcache-size=64K",
                 "blkcache-ssd=" + ssd_,
                 "blkcache-ssd-size=2M",
                 "blkcache-stats=" + stats_} +
           parameters;
  }

  Words UnderPlugin() const {
    return Plugin(images_, {"cache=64K", "ssd=" + ssd_, "ssd-size=2M", "stats=" + stats_});
  }

  // Returns what the server logged.
  static std::string ServeWhole(const Words& arguments, const std::string& expected) {
    Server server(arguments);
    EXPECT_TRUE(SameBytes(NbdRead(server.Connect(), 0, expected.size()), expected));
    return server.Stop();
  }

  const Images images_{{1 << 20}};
  const std::string disk_ = images_.paths[0];
  const std::string bytes_ = images_.Concatenated();
  const std::string ssd_ = images_.dir.Path("ssd");
  const std::string stats_ = images_.dir.Path("stats");
};

TEST_F(NbdSsd, ThePluginStartsWarmUntilAMemberChanges) {
  EXPECT_EQ(ServeWhole(UnderPlugin(), bytes_), "");
  EXPECT_EQ(ServeWhole(UnderPlugin(), bytes_), "");
  EXPECT_EQ(Stat(stats_, "ssd_hits"), 256);
  EXPECT_EQ(Stat(stats_, "member_reads"), 0);

  const std::string other = RandomBytes(1 << 20, 7);
  std::ofstream(disk_, std::ios::binary) << other;
  EXPECT_THAT(ServeWhole(UnderPlugin(), other), HasSubstr("cold, as a member has changed"));
}

TEST_F(NbdSsd, TheFilterStartsWarmOnlyWithTheSameIdAndDisk) {
  const Words id = {"blkcache-ssd-id=1"};
  EXPECT_EQ(ServeWhole(OverFile(disk_, id), bytes_), "");
  EXPECT_EQ(TryToServe(OverFile(disk_, id)).err, "");
  EXPECT_EQ(ServeWhole(OverFile(disk_, id + Words{"fadvise=random"}), bytes_), "");
  EXPECT_EQ(Stat(stats_, "ssd_hits"), 256);
  EXPECT_EQ(Stat(stats_, "member_reads"), 0);

  const std::string other = RandomBytes(1 << 20, 7);
  EXPECT_THAT(ServeWhole(OverFile(images_.dir.Write("other", other), id), other),
              HasSubstr("other members"));
  EXPECT_THAT(ServeWhole(OverFile(disk_, {}), bytes_), HasSubstr("started cold"));
  EXPECT_THAT(ServeWhole(OverFile(disk_, {}), bytes_), HasSubstr("no id vouches"));
}

TEST_F(NbdSsd, NoWriteOutlivesTheLayerThatHeldIt) {
  const Words cached = OverFile(disk_, {"blkcache-ssd-id=1"});
  const Words cow = {"--filter=cow"};
  for (const Words& stack : {cached + cow, cow + cached}) {
    std::filesystem::remove(ssd_);
    ServeWhole(stack, bytes_);
    Server server(stack);
    EXPECT_EQ(NbdWrite(server.Connect(), 0, std::string(8192, 'x')), 0);
    const bool ignores_id = server.Stop().find("ssd-id is ignored") != std::string::npos;
    ServeWhole(stack, bytes_);
    EXPECT_EQ(ignores_id, stack[0] != cow[0]);
    EXPECT_EQ(Stat(stats_, "ssd_hits"), ignores_id ? 0 : 256);
    EXPECT_EQ(Stat(stats_, "ssd_queued"), 0);
  }
}

TEST_F(NbdSsd, AFileSizeLimitTurnsItOff) {
  Server server(UnderPlugin(), {"sh", "-c", "ulimit -f 1000; exec \"$@\"", "sh"});
  EXPECT_TRUE(SameBytes(NbdRead(server.Connect(), 0, 1 << 20), bytes_));
  EXPECT_THAT(server.Stop(), HasSubstr("File too large"));
}

TEST_F(NbdSsd, TheFilterKeepsARelativePathInTheBackground) {
  const TempDir dir;
  Succeed(Words{"env", "-C", dir.path()} +
          Nbdkit(Words{"-U", dir.Path("socket"), "-P", "pid"} + kFilter +
                 Words{"memory", "1M", "blkcache-ssd=level", "blkcache-ssd-size=1M"}));
  ASSERT_TRUE(Eventually([&] {
    return std::filesystem::exists(dir.Path("pid")) && ReadFile(dir.Path("pid")).ends_with('\n');
  }));
  EXPECT_EQ(nbd_connect_unix(Client(nbd_create(), nbd_close).get(), dir.Path("socket").c_str()), 0);
  kill(std::stoi(ReadFile(dir.Path("pid"))), SIGTERM);
  EXPECT_THAT(ReadFile(dir.Path("level")), testing::StartsWith("blkcache ssd"));
}

TEST_F(NbdSsd, TheFilterRefusesAnUnfitFileBeforeAnyClient) {
  const std::string empty = images_.dir.Write("empty", "");
  const std::string text = images_.dir.Write("text", "a letter");
  const Server holder(UnderPlugin());
  const std::pair<Words, std::string> rows[] = {
      {{"blkcache-ssd=" + text, "blkcache-ssd-size=1M"}, "neither empty nor an SSD level"},
      {{"blkcache-ssd=" + empty, "blkcache-ssd-size=1M"}, "named by another parameter"},
      {{"blkcache-ssd=" + ssd_, "blkcache-ssd-size=1M"}, "in use"},
      {{"blkcache-ssd=" + ssd_ + "2"}, "size must be"},
      {{"blkcache-ssd-size=1M"}, "no file"},
      {{"blkcache-ssd=" + ssd_ + "2/level", "blkcache-ssd-size=1M"}, "cannot create"},
      {{"blkcache-ssd=" + stats_ + "2", "blkcache-ssd-size=1M", "blkcache-stats=" + stats_ + "2"},
       "will not be overwritten"},
  };
  for (const auto& [parameters, words] : rows) {
    const CommandResult result = TryToServe(kFilter + Words{"file", empty} + parameters);
    EXPECT_EQ(result.status, 1) << words;
    EXPECT_THAT(result.err, HasSubstr(words));
  }
  EXPECT_EQ(ReadFile(text) + ReadFile(empty), "a letter");
}

TEST_F(NbdSsd, AFullSsdIsLoggedAndRequestsGoOn) {
  Server server(UnderPlugin(), {"sh", "-c", "trap '' XFSZ; exec \"$@\"", "sh"});
  const rlimit limit = {.rlim_cur = 1 << 16, .rlim_max = 1 << 16};
  ASSERT_EQ(prlimit(server.pid(), RLIMIT_FSIZE, &limit, nullptr), 0);
  EXPECT_TRUE(SameBytes(NbdRead(server.Connect(), 0, 1 << 20), bytes_));
  EXPECT_TRUE(Eventually([&] { return Stat(stats_, "ssd_size") == 0; }));
  EXPECT_TRUE(SameBytes(NbdRead(server.Connect(), 0, 1 << 20), bytes_));
  EXPECT_THAT(server.Stop(), HasSubstr("turned off"));
}

}  // namespace
