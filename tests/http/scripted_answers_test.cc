// Which answers the HTTP member believes, and how it keeps to one version.

#include "tests/http/scripted_fixture.h"

namespace {

constexpr char kLaterDate[] = "Thu, 02 Jan 2020 00:00:00 GMT";

TEST_F(Http, ReadsAnyRangeOnOneConnectionWithNoHead) {
  remote.options.cache_size = 0;
  remote.Open();
  EXPECT_EQ(mdadm_array_size(remote.array.get()), kSize);
  std::mt19937_64 random(1);
  for (int i = 0; i < 100; ++i) {
    const Range range = RandomRange(random, 0, kSize);
    ASSERT_EQ(TryRead(range.offset, range.length).message, "");
  }
  ExpectAll();
  EXPECT_EQ(server.connections_made(), 1);
  for (const WebRequest& request : server.requests()) {
    EXPECT_EQ(request.method, "GET");
    EXPECT_EQ(request.Field("accept-encoding"), "identity");
    EXPECT_EQ(request.Field("if-match"), request.number == 0 ? "" : "\"one\"");
  }
  EXPECT_EQ(remote.log(), "");
}

TEST_F(Http, RunsAsManyRequestsAtOnceAsItMay) {
  remote.settings.connections = 5;
  remote.Open();
  server.SetScript([](const WebRequest&, WebReply& reply) { reply.delay = 200ms; });
  {
    std::vector<std::jthread> readers(15);
    for (size_t i = 0; i < readers.size(); ++i) {
      readers[i] = std::jthread([this, i] { EXPECT_EQ(TryRead(i << 16).message, ""); });
    }
  }
  EXPECT_EQ(server.most_at_once(), 5);
  EXPECT_EQ(server.connections_made(), 5);
}

TEST_F(Http, AWrongAnswerIsAnErrorAndIsNeverCached) {
  struct Case {
    const char* complaint;
    std::function<void(WebReply&)> spoil;
  };
  const auto set = [](const char* name, const std::string& value) {
    return [=](WebReply& reply) { reply.fields[name] = value; };
  };
  const auto whole = [](size_t length) {
    return [=](WebReply& reply) {
      reply.status = 200;
      reply.fields.erase("content-range");
      reply.body.resize(length);
    };
  };
  const std::string size = std::to_string(kSize);
  const Case cases[] = {
      {"ignores Range", whole(kSize)},
      {"bytes from 0", whole(4096)},
      {"answered 203", [](WebReply& reply) { reply.status = 203; }},
      {"answered 304", [](WebReply& reply) { reply = {304}; }},
      {"answered 302", [](WebReply& reply) { reply.status = 302; }},
      {"bytes from 0", set("content-range", "bytes 0-4095/" + size)},
      {"Content-Range of ''", set("content-range", "")},
      {"Content-Range", set("content-range", "bytes 8192-12287/*")},
      {"Content-Range", set("content-range", "items 8192-12287/" + size)},
      {"Content-Range", set("content-range", "bytes 12287-8192/" + size)},
      {"more bytes", set("content-range", "bytes 8192-8200/" + size)},
      {"more bytes", [](WebReply& reply) { reply.body += "!"; }},
      {"now has 99999", set("content-range", "bytes 8192-12287/99999")},
      {"coding gzip", set("content-encoding", "gzip")},
      {"coding identity, br", set("content-encoding", "identity\r\nContent-Encoding: br")},
      {"left out the etag", set("etag", "")},
      {"has changed", set("etag", "W/\"one\"")},
      {"has changed", set("etag", "\"one\"\r\nETag: \"two\"")},
  };
  for (const Case& wrong : cases) {
    SCOPED_TRACE(&wrong - cases);
    std::filesystem::remove(remote.ssd);
    remote.UseSsd();
    server.SetScript(nullptr);
    remote.Open();
    server.SetScript([&](const WebRequest&, WebReply& reply) {
      reply.body = other_object.substr(0, reply.body.size());
      wrong.spoil(reply);
    });
    const size_t before = server.requests().size();
    EXPECT_THAT(TryRead(8192).message, HasSubstr(wrong.complaint));
    EXPECT_EQ(server.requests().size(), before + 1);
    EXPECT_EQ(Counters(remote.array).ssd_used, 0);
    server.SetScript(nullptr);
    EXPECT_EQ(TryRead(8192).message, "");
  }
}

TEST_F(Http, TakesRangesInPiecesAndInChunks) {
  server.SetScript([](const WebRequest& request, WebReply& reply) {
    reply.body.resize(std::min<size_t>(reply.body.size(), 100'000));
    const size_t first = std::stoul(request.Field("range").substr(6));
    reply.fields["content-range"] = "Bytes " + std::to_string(first) + "-" +
                                    std::to_string(first + reply.body.size() - 1) + "/" +
                                    std::to_string(kSize);
    if (request.number % 2 == 0) reply.status = 200;
    reply.fields["content-type"] = "text/html";
    reply.fields["content-length"] = "";
    reply.fields["transfer-encoding"] = "chunked";
    std::ostringstream chunks;
    chunks << std::hex << reply.body.size() << "\r\n" << reply.body << "\r\n0\r\n\r\n";
    reply.body = chunks.str();
  });
  remote.Open();
  ExpectAll();
}

TEST_F(Http, OpeningNamesWhatIsWrongWithTheServer) {
  server.SetScript(Always({200, {}, object}));
  EXPECT_THAT(remote.TryOpen().message, HasSubstr("ignores Range"));
  server.SetScript(Always({200}));
  EXPECT_THAT(remote.TryOpen().message, HasSubstr("did not send the range"));
  server.SetScript(Always({404, {{"content-length", "1000"}}, "", WebReply::kCutShort}));
  const Trouble absent = remote.TryOpen();
  EXPECT_EQ(absent.code, ENOENT);
  EXPECT_EQ(absent.message,
            server.url() + ": cannot find the size: the server answered 404 (not found)");
  server.Stop();
  EXPECT_THAT(remote.TryOpen().message, HasSubstr("Connection refused (3 tries"));
}

TEST_F(Http, AnObjectMayBeEmptyOrOneByte) {
  for (const std::string tiny : {"", "x"}) {
    for (const bool comes_whole : {false, true}) {
      server.Replace(tiny, {{"etag", "\"tiny\""}});
      server.SetScript(comes_whole ? Always({200, {{"etag", "\"tiny\""}}, tiny}) : nullptr);
      EXPECT_EQ(ReadAll(remote.Open().array), tiny);
    }
  }
}

TEST_F(Http, NoByteOfANewVersionIsServed) {
  const std::string date = ScriptedServer::kDate;
  const std::pair<ScriptedServer::Fields, ScriptedServer::Fields> changes[] = {
      {{{"etag", "\"a\""}}, {{"etag", "\"b\""}}},
      {{{"etag", "unquoted"}}, {{"etag", "other"}}},
      {{{"last-modified", date}}, {{"last-modified", kLaterDate}}},
      {{{"etag", "W/\"a\""}, {"last-modified", date}},
       {{"etag", "W/\"a\""}, {"last-modified", kLaterDate}}},
      {{{"etag", "W/\"a\""}}, {{"etag", "W/\"b\""}}},
      {{{"x-amz-version-id", "1"}, {"last-modified", date}},
       {{"x-amz-version-id", "2"}, {"last-modified", date}}},
      {{{"x-goog-generation", "1"}}, {{"x-goog-generation", "2"}}},
  };
  for (const auto& [before, after] : changes) {
    for (const bool heeds_conditions : {true, false}) {
      SCOPED_TRACE(testing::PrintToString(after));
      server.Replace(object, before, heeds_conditions);
      remote.Open();
      EXPECT_EQ(TryRead(0).message, "");
      server.Replace(other_object, after, heeds_conditions);
      const Trouble miss = TryRead(8192);
      EXPECT_EQ(miss.code, ESTALE);
      EXPECT_THAT(miss.message, HasSubstr("has changed since it was opened"));
      EXPECT_EQ(TryRead(0).message, "");
      server.Replace(object, before);
      ExpectAll();
    }
  }
}

TEST_F(Http, ARefusalCountsThoughItsBodyNeverComes) {
  remote.Open();
  server.SetScript(Always({412, {{"content-length", "1000"}}, "", WebReply::kCutShort}));
  EXPECT_EQ(TryRead(0).code, ESTALE);
}

TEST_F(Http, ANewDateDoesNotMatterUnderTheSameEtag) {
  remote.Open();
  server.Replace(object, {{"etag", "\"one\""}, {"last-modified", kLaterDate}});
  ExpectAll();
}

TEST_F(Http, WithNoValidatorItWarnsAndGoesByTheSize) {
  server.Replace(object, {{"x-amz-version-id", "null"}});
  remote.Open();
  EXPECT_THAT(remote.log(), HasSubstr("states no version"));
  server.Replace(other_object + "!", {});
  EXPECT_EQ(TryRead(0).code, ESTALE);
  server.Replace("short", {});
  EXPECT_EQ(TryRead(8192).code, ESTALE);
}

TEST_F(Http, ADateOfThePresentSecondIsNotPinned) {
  std::atomic<int> second = 0;
  server.Replace(object, {});
  server.SetScript([&](const WebRequest&, WebReply& reply) {
    const std::string now = "Wed, 01 Jan 2020 00:00:" + std::to_string(10 + second++) + " GMT";
    reply.fields["date"] = reply.fields["last-modified"] = now;
  });
  remote.Open();
  const std::vector<WebRequest> probes = server.requests();
  ASSERT_EQ(probes.size(), 2);
  EXPECT_GE(probes[1].time - probes[0].time, 1s);
  EXPECT_THAT(remote.log(), HasSubstr("states no version"));
  ExpectAll();
}

TEST(HttpOptions, AreChecked) {
  for (const auto& [url, complaint] : {std::pair("ftp://host/x", "must start with"),
                                       {"http://", "malformed"},
                                       {"https://127.0.0.1:port/x", "malformed"},
                                       {"s3://bucket", "s3://bucket/disk.img"},
                                       {"s3://bucket/a/../b", "between its slashes"},
                                       {"s3://id:secret@bucket/key", "s3://bucket/disk.img"}}) {
    EXPECT_THAT(Remote(url).TryOpen().message, HasSubstr(complaint));
  }
  Remote remote("http://127.0.0.1:1/");
  remote.settings.connections = 257;
  EXPECT_THAT(remote.TryOpen().message, HasSubstr("at most 256"));
  remote.settings.connections = 0;
  remote.settings.ca_file = remote.ssd.c_str();
  EXPECT_THAT(remote.TryOpen().message, HasSubstr("cannot read the CA file"));
  remote.settings.struct_size = 8;
  EXPECT_THAT(remote.TryOpen().message, HasSubstr("MDADM_HTTP_OPTIONS_INIT"));
  mdadm_http* http = nullptr;
  EXPECT_EQ(mdadm_http_create(nullptr, &http, nullptr), MDADM_ARRAY_ERROR_ARGUMENT);
  EXPECT_EQ(mdadm_http_is_url("HTTPS://host"), 1);
  EXPECT_EQ(mdadm_http_is_url("http.img"), 0);
}

}  // namespace
