// The nbdkit plugin, against nginx.

#include "tests/http/servers/nginx.h"
#include "tests/mdadm/nbd_fixture.h"

namespace {

using testing::HasSubstr;
using testing::Not;

class NginxNbd : public WithNginx {
 protected:
  static constexpr size_t kMiB = 1 << 20;

  void SetUp() override {
    SKIP_WITHOUT("nbdkit", "nbdcopy");
    WithNginx::SetUp();
  }

  Words WithSsd(const Words& parameters) const {
    return Words{BLKCACHE_BINARY_DIR "/lib/nbdkit-blkcache-plugin.so", "ssd=" + dir_.Path("ssd"),
                 "ssd-size=256M"} +
           parameters;
  }

  std::string Copy(const Server& server) const {
    Succeed({"nbdcopy", server.uri(), dir_.Path("copy")});
    return ReadFile(dir_.Path("copy"));
  }
};

TEST_F(NginxNbd, ASecondCopyAfterARestartFetchesUnderAMebibyte) {
  const std::string image = RandomBytes(128 * kMiB, 1);
  Publish("disk.img", image);
  Start();
  const auto fetched_by_a_copy = [&] {
    Server server(WithSsd({"disk=" + Http("/disk.img")}));
    EXPECT_TRUE(SameBytes(Copy(server), image));
    server.Stop();
    return TakeBytesSent();
  };
  EXPECT_THAT(fetched_by_a_copy(),
              testing::AllOf(testing::Ge(image.size()), testing::Le(image.size() * 11 / 10)));
  EXPECT_LT(fetched_by_a_copy(), kMiB);
}

TEST_F(NginxNbd, AFileReplacedInMidCopyYieldsNoByteOfTheNewOne) {
  const std::string image = RandomBytes(32 * kMiB, 1);
  const std::string next = RandomBytes(image.size(), 2);
  Publish("disk.img", image);
  Start();
  const Words arguments = WithSsd({"disk=" + Http("/disk.img"), "cache=8M", "read-ahead=2M"});
  Server server(arguments);

  // The pipe holds nbdcopy back. Automatic read-ahead might fetch the whole file meanwhile.
  int ends[2];
  ASSERT_EQ(pipe2(ends, O_CLOEXEC), 0);
  Process copier({"nbdcopy", server.uri(), "-"}, "", ends[1]);
  close(ends[1]);
  std::string copied;
  const auto copy_up_to = [&](size_t size) {
    char buffer[65536];
    for (ssize_t got; copied.size() < size && (got = read(ends[0], buffer, sizeof buffer)) > 0;) {
      copied.append(buffer, static_cast<size_t>(got));
    }
  };
  copy_up_to(4 * kMiB);
  Publish("disk.img", next);
  copy_up_to(SIZE_MAX);
  close(ends[0]);

  EXPECT_NE(copier.Wait().status, 0);
  EXPECT_GE(copied.size(), 4 * kMiB);
  EXPECT_TRUE(SameBytes(copied, image.substr(0, copied.size())));
  EXPECT_TRUE(SameBytes(NbdRead(server.Connect(), 0, kMiB), image.substr(0, kMiB)));
  EXPECT_THAT(server.Stop(), HasSubstr("changed"));

  EXPECT_TRUE(SameBytes(Copy(Server(arguments)), next));
}

TEST_F(NginxNbd, AHydratedImageIsServedOffline) {
  const std::string image = RandomBytes(8 * kMiB + 512, 1);
  Publish("disk.img", image);
  Start();
  const Words arguments = WithSsd({"disk=" + Http("/disk.img"), "timeout=1"});
  const std::string stats = dir_.Path("stats.json");
  Server hydrating(arguments + Words{"hydrate=true", "stats=" + stats});
  ASSERT_TRUE(Eventually([&] {
    return std::filesystem::exists(stats) && Stat(stats, "hydrated_bytes") > 0 &&
           Stat(stats, "hydration_bytes_left") == 0;
  }));
  hydrating.Stop();
  Stop();

  // A start that fails must leave the level for the next one.
  EXPECT_NE(TryToServe(arguments).status, 0);
  Server offline(arguments + Words{"offline=true"});
  EXPECT_TRUE(SameBytes(Copy(offline), image));
  EXPECT_THAT(offline.Stop(), HasSubstr("offline"));
}

TEST_F(NginxNbd, NoSecretReachesTheLogTheStatsOrTheSsd) {
  const std::string image = RandomBytes(kMiB, 1);
  Publish("disk.img", image);
  Start(R"(location = /disk.img {
    if ($http_authorization != "Bearer hush-token") { return 401; }
    if ($arg_signature != "hush-query") { return 403; }
  })");
  Server server(
      Words{"--verbose"} +
      WithSsd({"url-file=" + dir_.Write("url", Https("/disk.img?signature=hush-query\n")),
               "header-file=" + dir_.Write("headers", "Authorization: Bearer hush-token\n"),
               "ca-file=" + ca_file(), "connections=2", "stats=" + dir_.Path("stats.json")}));
  EXPECT_EQ(nbd_is_read_only(server.Connect().get()), 1);
  EXPECT_TRUE(SameBytes(Copy(server), image));
  EXPECT_THAT(server.Stop(), Not(HasSubstr("hush")));
  EXPECT_THAT(ReadFile(dir_.Path("stats.json")), Not(HasSubstr("hush")));
  EXPECT_EQ(RunCommand({"grep", "-q", "hush-", dir_.Path("ssd")}).status, 1);
}

TEST_F(NginxNbd, TheCowFilterTakesWrites) {
  std::string image = RandomBytes(kMiB, 1);
  Publish("disk.img", image);
  Start();
  const Server server(Words{"--filter=cow"} + WithSsd({"disk=" + Http("/disk.img")}));
  ASSERT_EQ(NbdWrite(server.Connect(), 5000, "written"), 0) << nbd_get_error();
  EXPECT_TRUE(SameBytes(Copy(server), image.replace(5000, 7, "written")));
}

}  // namespace
