// The SSD level under the plugin and the filter.

#include <sys/resource.h>

#include "tests/mdadm/mounts.h"
#include "tests/mdadm/nbd_fixture.h"

namespace {

using testing::HasSubstr;

class NbdSsd : public Nbd {
 protected:
  Words Over(const Words& plugin) const {
    return kFilter + plugin +
           Words{"blkcache-size=64K", "blkcache-ssd=" + ssd_, "blkcache-ssd-size=2M",
                 "blkcache-stats=" + stats_};
  }

  Words OverFile(const std::string& disk, const Words& parameters) const {
    return Over({"file", disk}) + parameters;
  }

  Words UnderPlugin() const {
    return Plugin(images_, {"cache=64K", "ssd=" + ssd_, "ssd-size=2M", "stats=" + stats_});
  }

  // Returns what the server logged.
  static std::string ServeWhole(const Words& arguments, const std::string& expected,
                                const std::string& folder = ".") {
    Server server(arguments, {"env", "-C", folder});
    EXPECT_TRUE(SameBytes(NbdRead(server.Connect(), 0, expected.size()), expected));
    return server.Stop();
  }

  const Images images_{{1 << 20}};
  const std::string disk_ = images_.paths[0];
  const std::string bytes_ = images_.Concatenated();
  const std::string ssd_ = images_.dir.Path("ssd");
  const Words id_ = {"blkcache-ssd-id=1"};
  const std::string stats_ = images_.dir.Path("stats");
};

TEST_F(NbdSsd, ThePluginStartsWarmUntilAMemberChanges) {
  EXPECT_EQ(ServeWhole(UnderPlugin(), bytes_), "");
  EXPECT_EQ(ServeWhole(UnderPlugin(), bytes_), "");
  EXPECT_EQ(Stat(stats_, "ssd_hits"), 256);
  EXPECT_EQ(Stat(stats_, "ssd_misses"), 0);

  const std::string other = RandomBytes(1 << 20, 7);
  std::ofstream(disk_, std::ios::binary) << other;
  EXPECT_THAT(ServeWhole(UnderPlugin(), other), HasSubstr("cold, as a member has changed"));
}

TEST_F(NbdSsd, TheFilterStartsWarmOnlyWithTheSameIdAndDisk) {
  EXPECT_EQ(ServeWhole(OverFile(disk_, id_), bytes_), "");
  EXPECT_EQ(TryToServe(OverFile(disk_, id_)).err, "");
  EXPECT_EQ(ServeWhole(OverFile(disk_, id_ + Words{"fadvise=random"}), bytes_), "");
  EXPECT_EQ(Stat(stats_, "ssd_hits"), 256);
  EXPECT_EQ(Stat(stats_, "ssd_misses"), 0);

  const std::string other = RandomBytes(1 << 20, 7);
  EXPECT_THAT(ServeWhole(OverFile(images_.dir.Write("other", other), id_), other),
              HasSubstr("other members"));
  EXPECT_THAT(ServeWhole(OverFile(disk_, {}), bytes_), HasSubstr("started cold"));
  EXPECT_THAT(ServeWhole(OverFile(disk_, {}), bytes_), HasSubstr("set an ssd-id"));
}

TEST_F(NbdSsd, NoWriteOutlivesTheLayerThatHeldIt) {
  const Words cached = OverFile(disk_, id_);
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

// The disks are alike, so that no sample can be what tells them apart.
TEST_F(NbdSsd, TheFilterKnowsADiskByWhereItIs) {
  const TempDir a;
  const TempDir b;
  const Server servers[] = {Server({"file", a.Write("disk.img", bytes_)}),
                            Server({"file", b.Write("disk.img", bytes_)})};
  std::filesystem::create_symlink(servers[0].socket(), a.Path("socket"));
  std::filesystem::create_symlink(servers[1].socket(), b.Path("socket"));
  const auto both = [](const Words& words) { return std::pair(words, words); };
  const std::pair<Words, Words> rows[] = {
      {{"nbd", "socket=" + servers[0].socket()}, {"nbd", "socket=" + servers[1].socket()}},
      both({"nbd", "uri=nbd+unix:///?socket=socket"}),
      both({"file", "disk.img"})};
  for (const auto& [first, second] : rows) {
    ServeWhole(Over(first) + id_, bytes_, a.path());
    ServeWhole(Over(first) + id_, bytes_, a.path());
    EXPECT_EQ(Stat(stats_, "ssd_hits"), 256) << first[1];
    EXPECT_THAT(ServeWhole(Over(second) + id_, bytes_, b.path()), HasSubstr("another place"));
  }
}

TEST_F(NbdSsd, TheFilterKnowsASocketByWhereItsPathLeads) {
  const TempDir dir;
  const Server servers[] = {Server({"-r", "file", disk_}), Server({"-r", "file", disk_})};
  const auto serve = [&](const Server& below, const std::string& parameter) {
    std::filesystem::remove(dir.Path("link"));
    std::filesystem::create_symlink(below.socket(), dir.Path("link"));
    return ServeWhole(Over({"nbd", parameter}) + id_, bytes_, dir.path());
  };
  serve(servers[0], "socket=link");
  serve(servers[0], "socket=./link");
  EXPECT_EQ(Stat(stats_, "ssd_hits"), 256);
  for (const char* parameter : {"socket=link", "uri=nbd+unix:///?socket=link&x-unused=1"}) {
    serve(servers[0], parameter);
    EXPECT_THAT(serve(servers[1], parameter), HasSubstr("another place")) << parameter;
  }
}

// The eval plugin takes any parameter.
TEST_F(NbdSsd, TheFilterHeedsAPortButNotASignature) {
  const Words zeroes =
      Over({"eval", "config=:", "get_size=echo 4096", "pread=head -c $3 /dev/zero"}) + id_;
  const std::string bytes(4096, '\0');
  ServeWhole(zeroes + Words{"port=1", "url=disk?signature=1"}, bytes);
  ServeWhole(zeroes + Words{"url=disk?signature=2", "port=1"}, bytes);
  EXPECT_EQ(Stat(stats_, "ssd_hits"), 1);
  EXPECT_THAT(ServeWhole(zeroes + Words{"port=2", "url=disk?signature=2"}, bytes),
              HasSubstr("another place"));
}

// The file must never be edited.
TEST_F(NbdSsd, TheFilterStartsWarmFromAFileOfRelease110AndThenKnowsWhereItsDiskIs) {
  std::filesystem::copy_file(BLKCACHE_SOURCE_DIR "/tests/compatibility/released/ssd-filter-1.1.0",
                             ssd_);
  const std::string bytes(8192, 'x');
  const Words stack = OverFile("disk.img", id_ + Words{"blkcache-ssd-size=8K"});
  const TempDir a;
  const TempDir b;
  a.Write("disk.img", bytes);
  b.Write("disk.img", bytes);
  EXPECT_EQ(ServeWhole(stack, bytes, a.path()), "");
  EXPECT_EQ(Stat(stats_, "ssd_hits"), 2);
  EXPECT_THAT(ServeWhole(stack, bytes, b.path()), HasSubstr("another place"));
}

TEST_F(NbdSsd, ALayerThatForgetsUnannouncedIsFoundOut) {
  const Words stack = OverFile(disk_, id_ + Words{"--filter=cache", "cache=unsafe"});
  ServeWhole(stack, bytes_);
  Server server(stack);
  EXPECT_EQ(NbdWrite(server.Connect(), 700 << 10, std::string(4096, 'x')), 0);
  EXPECT_EQ(server.Stop(), "");
  EXPECT_THAT(ServeWhole(stack, bytes_), HasSubstr("differs"));
}

TEST_F(NbdSsd, AStartThatCouldNotBeCheckedIsLogged) {
  ServeWhole(OverFile(disk_, id_), bytes_);
  const Words down = {"--filter=error", "error-pread-rate=100%"};
  EXPECT_THAT(ServeWhole(OverFile(disk_, id_ + down), bytes_), HasSubstr("relies on the ssd-id"));
}

TEST_F(NbdSsd, AReadOnlyFilterStartsWarmOverASquashfs) {
  SKIP_WITHOUT_MOUNTS();
  const Mount mount({"-o", "loop,ro", MakeSquashfs(images_.dir, "image", bytes_)},
                    images_.dir.Path("fs"));
  const Words stack = OverFile(images_.dir.Path("fs/disk"), id_ + Words{"-r"});
  for (int times = 0; times < 2; ++times) ServeWhole(stack, bytes_);
  EXPECT_EQ(Stat(stats_, "ssd_hits"), 256);
}

TEST_F(NbdSsd, BothModulesLeaveMemoryAndTheFillQueueOutOfCoreDumps) {
#ifdef __SANITIZE_ADDRESS__
  GTEST_SKIP() << "ASan leaves its own memory out too";
#endif
  const auto kib_left_out = [&](const Words& arguments) {
    Server server(arguments);
    NbdRead(server.Connect(), 0, 4096);
    std::ifstream maps("/proc/" + std::to_string(server.pid()) + "/smaps");
    int64_t total = 0;
    int64_t size = 0;
    for (std::string word; maps >> word;) {
      if (word == "Size:") maps >> size;
      if (word == "dd") total += size;
    }
    return total;
  };
  const int64_t bare = kib_left_out({"file", disk_});
  EXPECT_GE(kib_left_out(UnderPlugin()) - bare, (16 << 10) + 64);
  EXPECT_GE(kib_left_out(OverFile(disk_, {})) - bare, (16 << 10) + 64);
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
  EXPECT_EQ(std::filesystem::file_size(ssd_), 4096U);
}

}  // namespace
