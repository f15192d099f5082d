// The HTTP member against servers that fail, hang and redirect.

#include "tests/http/scripted_fixture.h"

namespace {

struct PassingFault {
  const char* name;
  const char* complaint;  // if it lasts
  std::function<void(WebReply&)> spoil;
};

std::function<void(WebReply&)> EndingIn(WebReply::Ending ending) {
  return [=](WebReply& reply) {
    std::ranges::fill(reply.body, '!');
    reply.ending = ending;
  };
}

std::function<void(WebReply&)> StatusOf(int status) {
  return [=](WebReply& reply) { reply = {status, {}, std::string(100'000, '!')}; };
}

const PassingFault kPassingFaults[] = {
    {"Status408", "408", StatusOf(408)},
    {"Status429", "429", StatusOf(429)},
    {"Status500", "500", StatusOf(500)},
    {"Status503", "503", StatusOf(503)},
    {"CutShort", "cut short", EndingIn(WebReply::kCutShort)},
    {"StalledInBody", "in time", EndingIn(WebReply::kStalledInBody)},
    {"Silent", "in time", EndingIn(WebReply::kSilent)},
    {"HungUp", "connection was lost", EndingIn(WebReply::kHungUp)},
    {"CutWithNoLength", "the server sent",
     [](WebReply& reply) {
       reply.fields["content-length"] = "";
       reply.ending = WebReply::kCutShort;
     }},
};

class HttpFault : public Http, public testing::WithParamInterface<PassingFault> {};

TEST_P(HttpFault, OfTheNthRequestIsRiddenOut) {
  remote.settings.timeout_ms = 2000;
  remote.url = server.origin() + "/moved";
  // The redirect, the probe, and two reads.
  for (size_t nth = 0; nth < 4; ++nth) {
    const size_t failing = server.requests().size() + nth;
    server.SetScript([&, failing](const WebRequest& request, WebReply& reply) {
      if (request.target == "/moved") reply = {302, {{"location", "disk.img"}}, "over there"};
      if (request.number == failing) GetParam().spoil(reply);
    });
    remote.Open();
    ExpectAll();
    EXPECT_GT(server.requests().size(), failing);
  }
}

TEST_P(HttpFault, ThatLastsFailsOnlyTheMisses) {
  remote.settings.timeout_ms = 1200;
  remote.settings.open_timeout_ms = 30'000;
  remote.Open();
  EXPECT_EQ(TryRead(0).message, "");
  server.SetScript([&](const WebRequest&, WebReply& reply) { GetParam().spoil(reply); });
  EXPECT_THAT(TryRead(8192).message,
              AllOf(HasSubstr(GetParam().complaint), HasSubstr(" tries in ")));
  EXPECT_EQ(TryRead(0).message, "");

  // While the server is known to be down, a miss gives up sooner. libcurl may repeat a request too.
  const size_t before = server.requests().size();
  EXPECT_NE(TryRead(8192).code, 0);
  EXPECT_LE(server.requests().size(), before + 4);
  server.SetScript(nullptr);
  ExpectAll();
}

INSTANTIATE_TEST_SUITE_P(Each, HttpFault, testing::ValuesIn(kPassingFaults),
                         [](const auto& fault) { return fault.param.name; });

TEST_F(Http, ManyReadersRideOutRandomFaults) {
  remote.options.flags |= MDADM_ARRAY_AUTO_READ_AHEAD;
  remote.options.cache_size = 256 << 10;
  remote.UseSsd();
  remote.options.ssd_size = 512 << 10;
  remote.Open();
  server.SetScript([random = std::mt19937(1)](const WebRequest&, WebReply& reply) mutable {
    const PassingFault& fault = kPassingFaults[random() % std::size(kPassingFaults)];
    reply.delay = 1ms;
    if (random() % 8 == 0 && std::string_view(fault.complaint) != "in time") fault.spoil(reply);
  });
  std::vector<std::jthread> readers(8);
  for (size_t seed = 0; seed < readers.size(); ++seed) {
    readers[seed] = std::jthread([this, seed] {
      std::mt19937_64 random(seed);
      for (int i = 0; i < 100; ++i) {
        const Range range = RandomRange(random, 0, kSize);
        ASSERT_EQ(TryRead(range.offset, range.length).message, "");
      }
    });
  }
}

TEST_F(Http, BacksOffForLongerEachTime) {
  remote.Open();
  server.SetScript([](const WebRequest& request, WebReply& reply) {
    if (request.number <= 4) reply = {500};
  });
  EXPECT_EQ(TryRead(0).message, "");
  const std::vector<WebRequest> tries = server.requests();
  ASSERT_EQ(tries.size(), 6);
  for (size_t i = 0; i < 4; ++i) EXPECT_GE(tries[i + 2].time - tries[i + 1].time, 50ms * (1 << i));
}

TEST_F(Http, HeedsRetryAfter) {
  const ScriptedServer::Fields ways[] = {
      {{"retry-after", "1"}},
      {{"retry-after", "Wed, 01 Jan 2020 00:00:01 GMT"}, {"date", ScriptedServer::kDate}}};
  for (const ScriptedServer::Fields& fields : ways) {
    remote.Open();
    const size_t refused = server.requests().size();
    server.SetScript([&, refused](const WebRequest& request, WebReply& reply) {
      if (request.number == refused) reply = {429, fields};
    });
    EXPECT_EQ(TryRead(0).message, "");
    EXPECT_GE(server.requests().back().time - server.requests()[refused].time, 1s);
  }

  server.SetScript(Always({503, {{"retry-after", "120"}}}));
  const size_t before = server.requests().size();
  EXPECT_THAT(TryRead(8192).message, HasSubstr("asked for a pause of 120 s"));
  EXPECT_THAT(TryRead(16384).message, HasSubstr("asked for a pause with Retry-After"));
  EXPECT_EQ(server.requests().size(), before + 1);
}

TEST_F(Http, WaitsLongerForAServerThatIsSlowToStart) {
  remote.settings.timeout_ms = 4000;
  remote.Open();
  server.SetScript([](const WebRequest&, WebReply& reply) { reply.delay = 1200ms; });
  EXPECT_EQ(TryRead(0).message, "");
}

TEST_F(Http, ReadsThatWaitForAConnectionDoNotEachWaitOutAnOutage) {
  remote.settings.connections = 1;
  remote.settings.timeout_ms = 1000;
  remote.settings.open_timeout_ms = 30'000;
  remote.Open();
  server.SetScript(Always({.ending = WebReply::kSilent}));
  {
    std::vector<std::jthread> readers(24);
    for (size_t i = 0; i < readers.size(); ++i) {
      readers[i] = std::jthread([this, i] { EXPECT_EQ(TryRead(i << 15).code, ETIMEDOUT); });
    }
  }
  EXPECT_LT(server.requests().size(), 16);
}

TEST_F(Http, AProxyThatRefusesIsNamed) {
  server.SetScript(Always({407}));
  setenv("https_proxy", server.origin().c_str(), 1);
  setenv("no_proxy", "none", 1);
  remote.url = "https://127.0.0.1:1/disk.img";
  EXPECT_THAT(remote.TryOpen().message, HasSubstr("the proxy answered 407"));
  EXPECT_EQ(server.requests().size(), 1);
  unsetenv("https_proxy");
  setenv("no_proxy", "127.0.0.1", 1);
}

TEST_F(Http, CancellingEndsAReadThatHangs) {
  remote.settings.timeout_ms = 3'600'000;
  remote.Open();
  server.SetScript(Always({.ending = WebReply::kSilent}));
  const std::jthread reader([this] { EXPECT_EQ(TryRead(0).code, ESHUTDOWN); });
  EXPECT_TRUE(Eventually([this] { return server.requests().size() == 2; }));
  mdadm_http_cancel(remote.http.get());
}

TEST_F(Http, RemembersARedirectUntilItsTargetExpires) {
  ScriptedServer front("");
  std::atomic<int> ticket = 0;
  front.SetScript([&](const WebRequest&, WebReply& reply) {
    reply = {307, {{"location", server.url() + "?ticket=" + std::to_string(ticket)}}};
  });
  remote.url = front.url();
  remote.Open();
  size_t offset = 0;
  for (const int expired : {400, 401, 403, 404, 410, 503, 618}) {
    ++ticket;
    server.SetScript([&, expired](const WebRequest& request, WebReply& reply) {
      if (!request.target.ends_with("=" + std::to_string(ticket))) reply = {expired};
    });
    for (int i = 0; i < 5; ++i) EXPECT_EQ(TryRead(offset += 8192).message, "");
    EXPECT_EQ(front.requests().size(), ticket + 1);
  }
  server.SetScript(Always({403}));
  EXPECT_EQ(TryRead(0).code, EACCES);
}

TEST_F(Http, RefusesRedirectsThatLeadNowhereGood) {
  for (const auto& [location, complaint] : {std::pair("file:///dev/zero", "not an HTTP"),
                                            {"ftp://127.0.0.1:1/x", "not an HTTP"},
                                            {"http://[", "not an HTTP"},
                                            {"/again", "more than 10 times"}}) {
    server.SetScript(Always({301, {{"location", location}}}));
    EXPECT_THAT(remote.TryOpen().message, HasSubstr(complaint));
  }
}

TEST_F(Http, EncodesSpacesInUrlsAndRedirects) {
  remote.url = server.origin() + "/a b%2Bc#fragment";
  server.SetScript([](const WebRequest& request, WebReply& reply) {
    if (request.number == 0) reply = {302, {{"location", "x/../d e%2F?f=%2b\xC3\xA9"}}};
  });
  remote.Open();
  EXPECT_EQ(server.requests()[0].target, "/a%20b%2Bc");
  EXPECT_EQ(server.requests()[1].target, "/d%20e%2F?f=%2b%C3%A9");
}

}  // namespace
