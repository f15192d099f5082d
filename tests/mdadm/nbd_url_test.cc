// The plugin with a URL for a member.

#include "tests/http/scripted_server.h"
#include "tests/mdadm/nbd_fixture.h"

namespace {

class NbdUrl : public Nbd {
 protected:
  NbdUrl() { setenv("no_proxy", "127.0.0.1", 1); }

  static Words PluginWith(const Words& parameters) { return Plugin(Images({}), parameters); }

  void Slow(std::chrono::milliseconds delay) {
    web.SetScript([=](const auto&, ScriptedServer::Reply& reply) { reply.delay = delay; });
  }

  const std::string image = RandomBytes(32 << 20, 1);
  ScriptedServer web{image};
  const TempDir dir;
};

TEST_F(NbdUrl, TheReadsOfOneConnectionReachTheStoreTogether) {
  constexpr size_t kDepth = 16;
  Slow(std::chrono::milliseconds(20));
  const Server server(PluginWith({"disk=" + web.url(), "read-ahead=0"}));
  const Client client = server.Connect();
  EXPECT_EQ(nbd_is_read_only(client.get()), 1);
  // Long enough for a busy machine to have all of them under way at some moment.
  std::vector<std::string> got(40 * kDepth, std::string(4096, '?'));
  const auto offset_of = [&](size_t read) { return read * 7919 % (image.size() / 4096) * 4096; };
  for (size_t sent = 0; sent < got.size() || nbd_aio_in_flight(client.get()) > 0;) {
    if (sent < got.size() && nbd_aio_in_flight(client.get()) < int{kDepth}) {
      ASSERT_GT(nbd_aio_pread(client.get(), got[sent].data(), 4096, offset_of(sent), {}, 0), 0);
      ++sent;
    } else {
      ASSERT_EQ(nbd_poll(client.get(), -1), 1);
    }
  }
  for (size_t read = 0; read < got.size(); ++read) {
    ASSERT_TRUE(SameBytes(got[read], image.substr(offset_of(read), 4096)));
  }
  EXPECT_GE(web.most_at_once(), 12);
  EXPECT_LE(web.connections_made(), kDepth);
}

TEST_F(NbdUrl, ReadsAheadUnlessToldNotTo) {
  Slow(std::chrono::milliseconds(5));
  for (const bool guesses : {true, false}) {
    Server server(PluginWith(Words{web.url(), "stats=" + dir.Path("stats")} +
                             (guesses ? Words{} : Words{"read-ahead=0"})));
    Client client = server.Connect();
    for (size_t at = 0; at < 64; ++at) NbdRead(client, at * 4096, 4096);
    client.reset();
    EXPECT_EQ(server.Stop(), "");
    EXPECT_EQ(Stat(dir.Path("stats"), "read_ahead_bytes") > 0, guesses);
  }
}

TEST_F(NbdUrl, JoinsFilesAndTakesWritesUnderCow) {
  const std::string secret_url = dir.Write("url", web.url() + "?sig=SECRET\r\n");
  Server server(Words{"-v", "--filter=cow"} +
                PluginWith({dir.Write("head", std::string(4096, 'h')), "url-file=" + secret_url}));
  Client client = server.Connect();
  EXPECT_EQ(NbdWrite(client, 4100, "mine"), 0);
  EXPECT_EQ(NbdRead(client, 4094, 12), "hh" + image.substr(0, 4) + "mine" + image.substr(8, 2));
  EXPECT_EQ(web.requests()[0].target, "/disk.img?sig=SECRET");
  client.reset();
  EXPECT_EQ(server.Stop().find("SECRET"), std::string::npos);
}

TEST_F(NbdUrl, SecretsLoseWhatAWebPageAddedUnseen) {
  const std::string url = dir.Write("url", "\ufeff# mine\n" + web.url() + "?sig=1\u200b\u00a0\n");
  const std::string headers = dir.Write("headers", "X-Token:\u00a0abc\u00a0\n");
  EXPECT_EQ(TryToServe(PluginWith({"url-file=" + url, "header-file=" + headers})).err, "");
  EXPECT_EQ(web.requests().at(0).target, "/disk.img?sig=1");
  EXPECT_EQ(web.requests().at(0).fields.at("x-token"), "abc");
}

TEST_F(NbdUrl, StopsThoughHydrationHangs) {
  web.SetScript([](const ScriptedServer::Request& request, ScriptedServer::Reply& reply) {
    if (request.number != 0) reply.ending = ScriptedServer::Reply::kSilent;
  });
  Server server(PluginWith({web.url(), "hydrate=true", "timeout=86400"}));
  EXPECT_TRUE(Eventually([&] { return web.requests().size() > 1; }));
  EXPECT_EQ(server.Stop(), "");
}

TEST_F(NbdUrl, BadParametersAreNamed) {
  const std::string file = dir.Write("file", "Name: value");
  const std::pair<Words, const char*> cases[] = {
      {{file, "offline=true"}, "no disk is a URL"},
      {{web.url(), "offline=true"}, "with an SSD level"},
      {{web.url(), "connections=0"}, "expected 1 to 256"},
      {{"url-file=" + file}, "which is a URL"},
      {{"url-file=" + dir.Write("empty", "# nothing\n")}, "holds no URL"},
      {{"url-file=" + dir.Write("lines", web.url() + "\n" + web.url())}, "several lines"},
      {{"url-file=" + dir.Write("two", web.url() + " " + web.url())}, "several URLs"},
      {{"url-file=" + dir.Write("noted", web.url() + " # mine")}, "a line of its own"},
      {{web.url(), "header-file=" + dir.Write("a", "A: b # mine")}, "a:1: a comment must be"},
      {{web.url(), "header-file=" + dir.Write("b", "'A: b'")}, "b:1: expected a header"},
      {{web.url(), "header-file=" + dir.Write("c", web.url())}, "c:1: expected a header"},
      {{web.url(), "header-file=" + dir.Path("absent")}, "absent: cannot read"},
      {{web.url(), "header-file=" + file, "stats=" + file}, "stats="},
  };
  for (const auto& [parameters, complaint] : cases) {
    EXPECT_THAT(TryToServe(PluginWith(parameters)).err, testing::HasSubstr(complaint));
  }
  EXPECT_EQ(ReadFile(file), "Name: value");
}

}  // namespace
