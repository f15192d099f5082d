// The stats file: when it is written, in what format, and what it leaves alone.

#include <sys/stat.h>

#include "tests/mdadm/nbd_fixture.h"

namespace {

namespace fs = std::filesystem;
using testing::HasSubstr;
using NbdStats = Nbd;

struct stat StatusOf(const std::string& path) {
  struct stat status {};
  EXPECT_EQ(stat(path.c_str(), &status), 0) << path;
  return status;
}

// Serves one read, and stops.
void ServeARead(const Words& arguments) {
  Server server(arguments);
  NbdRead(server.Connect(), 0, 1);
  EXPECT_EQ(server.Stop(), "");
}

TEST_F(NbdStats, AreReplacedWholeWhileAClientIsConnected) {
  const Images images({8192});
  const TempDir dir;
  const Server plugin(Plugin(images, {"stats=" + dir.Path("plugin")}));
  const Server filter(kFilter + Words{"memory", "1M", "blkcache-stats=" + dir.Path("filter")});
  std::ifstream opened_early(dir.Path("plugin"));
  const Client clients[] = {plugin.Connect(), filter.Connect()};
  for (const Client& client : clients) NbdRead(client, 0, 100);
  for (const char* name : {"plugin", "filter"}) {
    EXPECT_TRUE(Eventually([&] { return Stat(dir.Path(name), "bytes_read") == 100; })) << name;
  }
  EXPECT_THAT(std::string(std::istreambuf_iterator<char>(opened_early), {}),
              HasSubstr("\"bytes_read\": 0,"));
  EXPECT_EQ(dir.List(), (Words{"filter", "plugin"}));
}

TEST_F(NbdStats, AreForPrometheusByTheirName) {
  const Images images({8192});
  const std::string path = images.dir.Path("a\"b\\c\n{}%s\xc3\xa9\xff.prom");
  ServeARead(Plugin(images, {"stats=" + path}));
  const std::string text = ReadFile(path);
  const std::string label = "{name=\"a\\\"b\\\\c\\n{}%s\xc3\xa9\xef\xbf\xbd\"}";
  EXPECT_THAT(text, HasSubstr("# TYPE blkcache_reads_total counter\nblkcache_reads_total" + label +
                              " 1\n"));
  EXPECT_THAT(
      text, HasSubstr("# TYPE blkcache_size_bytes gauge\nblkcache_size_bytes" + label + " 8192\n"));
  EXPECT_THAT(text, testing::MatchesRegex("(# HELP [a-z_]+ [^\n]+\n# TYPE [a-z_]+ (counter|gauge)\n"
                                          "[a-z_]+[{][^\n]+[}] [0-9]+\n)+"));
}

TEST_F(NbdStats, KeepTheirLinksAndMode) {
  const Images images({8192});
  const TempDir dir;
  fs::permissions(dir.Write("target", ""), fs::perms(0640));
  fs::create_symlink("target", dir.Path("soft"));
  ServeARead(Plugin(images, {"stats=" + dir.Path("soft")}));
  EXPECT_TRUE(fs::is_symlink(dir.Path("soft")));
  EXPECT_EQ(Stat(dir.Path("target"), "reads"), 1);
  EXPECT_EQ(StatusOf(dir.Path("target")).st_mode & 0777, 0640U);

  fs::create_hard_link(dir.Write("one", ""), dir.Path("two"));
  ServeARead(Plugin(images, {"stats=" + dir.Path("one")}));
  EXPECT_EQ(Stat(dir.Path("two"), "reads"), 1);
}

TEST_F(NbdStats, GoToStandardOutputOnceIfItIsAPipe) {
  const Images images({8192});
  const Words serve =
      Nbdkit(Words{"-U", "-", "--run", "true"} + Plugin(images, {"stats=/dev/stdout"}));
  const std::string piped = Succeed(Words{"sh", "-c", "\"$@\" | cat", "sh"} + serve);
  EXPECT_THAT(piped, testing::MatchesRegex("[{][^{}]+[}]\n"));

  // A file that is the output must stay the one that its opener has.
  const std::string out = images.dir.Write("out", "");
  std::ifstream opened_early(out);
  Succeed(Words{"sh", "-c", "\"$@\" >\"$0\"", out} + serve);
  EXPECT_EQ(std::string(std::istreambuf_iterator<char>(opened_early), {}), piped);
}

TEST_F(NbdStats, FollowARelativePathWhenTheServerGoesToTheBackground) {
  const Images images({8192});
  const TempDir dir;
  Succeed(Words{"env", "-C", dir.path()} +
          Nbdkit(Words{"-U", "socket", "-P", "pid"} + Plugin(images, {"stats=stats"})));
  ASSERT_TRUE(Eventually(
      [&] { return fs::exists(dir.Path("pid")) && ReadFile(dir.Path("pid")).ends_with('\n'); }));
  kill(std::stoi(ReadFile(dir.Path("pid"))), SIGTERM);
  EXPECT_TRUE(Eventually([&] { return Stat(dir.Path("stats"), "member_syncs") == 1; }));
}

TEST_F(NbdStats, AreWrittenInPlaceWhereTheUserMayMakeNoFile) {
  SKIP_WITHOUT("nbdcopy");
  const Images images({8192});
  const TempDir dir;
  const std::string stats = dir.Write("stats", "");
  Words arguments = Plugin(images, {"stats=" + stats});
  if (geteuid() == 0) arguments = arguments + Words{"-u", "nobody"};
  fs::permissions(dir.path(), fs::perms(0500));
  Succeed(
      Nbdkit(Words{"-U", "-", "--run", "LD_PRELOAD= nbdcopy \"$uri\" - >/dev/null"} + arguments));
  fs::permissions(dir.path(), fs::perms(0700));
  EXPECT_EQ(Stat(stats, "bytes_read"), 8192);
  EXPECT_EQ(StatusOf(stats).st_uid, geteuid());
}

TEST_F(NbdStats, LeaveAloneADiskThatTakesTheirName) {
  const Images images({8192});
  const std::string before = images.Concatenated();
  const std::string stats = images.dir.Path("stats");
  Server server(Plugin(images, {"stats=" + stats}));
  fs::rename(images.paths[0], stats);
  EXPECT_EQ(server.Stop(), "");
  EXPECT_TRUE(SameBytes(ReadFile(stats), before));
}

}  // namespace
