// An SSD level over a URL: warm by its version, and standing in for it offline.

#include "tests/http/scripted_fixture.h"
#include "tests/run_command.h"

namespace {

class HttpSsd : public Http {
 protected:
  HttpSsd() { remote.UseSsd(); }

  mdadm_array_ssd_phase Restart() { return remote.Open().SsdState().phase; }

  // Leaves the first block on the SSD.
  void PrepareToGoOffline() {
    remote.Open();
    EXPECT_EQ(TryRead(0).message, "");
    remote.options.flags |= MDADM_ARRAY_OFFLINE;
    remote.settings.timeout_ms = 2000;
    remote.settings.open_timeout_ms = 1000;
  }
};

TEST_F(HttpSsd, IsWarmForTheSameVersionAndColdForAnother) {
  EXPECT_EQ(Restart(), MDADM_ARRAY_SSD_NEW);
  ExpectAll();
  EXPECT_EQ(Restart(), MDADM_ARRAY_SSD_WARM);
  ExpectAll();
  EXPECT_EQ(Counters(remote.array).ssd_misses, 0);

  // The bytes are the same, so that the sample cannot tell.
  server.Replace(object, {{"etag", "\"two\""}});
  EXPECT_EQ(Restart(), MDADM_ARRAY_SSD_COLD);
  EXPECT_THAT(remote.SsdState().message, HasSubstr("another version"));
  remote.options.ssd_id = "kept by mistake";
  Restart();
  server.Replace(object, {{"etag", "\"three\""}});
  EXPECT_EQ(Restart(), MDADM_ARRAY_SSD_COLD);
}

TEST_F(HttpSsd, AWeakValidatorNeedsAnId) {
  server.Replace(object, {{"etag", "W/\"a\""}});
  Restart();
  EXPECT_EQ(Restart(), MDADM_ARRAY_SSD_COLD);
  remote.options.ssd_id = "mine";
  Restart();
  EXPECT_EQ(Restart(), MDADM_ARRAY_SSD_WARM);
}

TEST_F(HttpSsd, ANewSignatureIsTheSameObjectAndAnotherQueryIsNot) {
  remote.url = server.url() + "?id=5&X-Amz-Date=1&X-Amz-Signature=a&sig=a&Expires=1";
  Restart();
  remote.url = server.url() + "?X-Amz-Date=2&id=5&X-Amz-Signature=b&sig=b&Expires=2";
  EXPECT_EQ(Restart(), MDADM_ARRAY_SSD_WARM);
  for (const char* query : {"?id=6", "?token=a", "?token=b"}) {
    remote.url = server.url() + query;
    EXPECT_EQ(Restart(), MDADM_ARRAY_SSD_COLD) << query;
  }
  remote.url = "http://share:@" + remote.url.substr(7);
  EXPECT_EQ(Restart(), MDADM_ARRAY_SSD_COLD);
}

// BusyBox gives that type to any file whose extension it does not know.
TEST_F(HttpSsd, TakesNoImageForAWebPageByItsFirstByte) {
  for (const char first : {'<', ' ', '\n', '\xEF'}) {
    const std::string image = std::string{first, '\x90'} + object.substr(2);
    server.Replace(image,
                   {{"etag", "\"" + std::to_string(first) + "\""}, {"content-type", "text/html"}});
    EXPECT_EQ(remote.Open().TryRead(image, 0).message, "");
  }
}

// A label of over 63 bytes fits no DNS query, so no name server is asked.
TEST_F(HttpSsd, TakesANameThatDoesNotResolveForAnOutage) {
  remote.url = "http://" + std::string(70, 'x') + ".invalid/disk.img";
  remote.settings.open_timeout_ms = 1000;
  const Trouble trouble = remote.TryOpen();
  EXPECT_EQ(trouble.code, EHOSTUNREACH);
  EXPECT_THAT(trouble.message, HasSubstr("cannot find the address of"));
}

TEST_F(HttpSsd, StartsOfflineAndCatchesUpWhenTheServerIsBack) {
  const ScriptedServer::Fields portal = {
      {"etag", "\"page\""}, {"content-range", "bytes 0-1/999"}, {"content-type", "text/html; a=b"}};
  const WebReply outages[] = {{503},
                              {.ending = WebReply::kSilent},
                              {200, {}, "Log in to fly"},
                              {206, portal, "<!"},
                              {206, portal, "<d"}};
  PrepareToGoOffline();
  size_t absent = 0;
  for (const WebReply& outage : outages) {
    server.SetScript(Always(outage));
    EXPECT_EQ(Restart(), MDADM_ARRAY_SSD_WARM);
    EXPECT_THAT(remote.SsdState().message, HasSubstr("the array is offline"));
    EXPECT_EQ(mdadm_array_size(remote.array.get()), kSize);
    EXPECT_EQ(TryRead(absent).message, "");
    EXPECT_THAT(TryRead(absent += 8192).message, HasSubstr("cannot read 4096 bytes"));
    server.SetScript(nullptr);
    EXPECT_EQ(TryRead(absent).message, "");
  }
}

TEST_F(HttpSsd, ANewVersionThatCameWhileOfflineIsNotMixedIn) {
  PrepareToGoOffline();
  server.SetScript(Always({503}));
  remote.Open();
  server.SetScript(nullptr);
  server.Replace(other_object, {{"etag", "\"two\""}});
  {
    std::vector<std::jthread> readers(4);
    for (size_t i = 0; i < readers.size(); ++i) {
      readers[i] = std::jthread(
          [this, i] { EXPECT_THAT(TryRead((i + 1) * 8192).message, HasSubstr("has changed")); });
    }
  }
  EXPECT_EQ(TryRead(0).message, "");
  EXPECT_EQ(Restart(), MDADM_ARRAY_SSD_COLD);
  EXPECT_EQ(remote.TryRead(other_object, 0).message, "");
}

TEST_F(HttpSsd, RefusesToStartOfflineFromALevelThatDoesNotFitAndKeepsIt) {
  PrepareToGoOffline();
  for (const int answer : {403, 404}) {
    server.SetScript(Always({answer}));
    EXPECT_THAT(remote.TryOpen().message, HasSubstr(std::to_string(answer)));
  }
  server.Stop();
  const std::string before = ReadFile(remote.ssd);
  for (const char* suffix : {"2", "?id=2"}) {
    remote.url = server.url() + suffix;
    EXPECT_THAT(remote.TryOpen().message,
                AllOf(HasSubstr("Connection refused"), HasSubstr("cannot start offline")));
  }
  remote.url = server.url();
  remote.options.flags &= ~MDADM_ARRAY_OFFLINE;
  EXPECT_THAT(remote.TryOpen().message, HasSubstr("Connection refused"));
  EXPECT_TRUE(SameBytes(ReadFile(remote.ssd), before));

  remote.options.flags |= MDADM_ARRAY_OFFLINE;
  remote.options.ssd_size /= 2;
  EXPECT_THAT(remote.TryOpen().message, HasSubstr("keep its size of 4194304 bytes"));
  EXPECT_TRUE(SameBytes(ReadFile(remote.ssd), before));
  remote.options.ssd_size *= 2;
  EXPECT_EQ(Restart(), MDADM_ARRAY_SSD_WARM);
  std::filesystem::remove(remote.ssd);
  EXPECT_THAT(remote.TryOpen().message, HasSubstr("has no record of it"));
  EXPECT_FALSE(std::filesystem::exists(remote.ssd));
  remote.options.ssd = nullptr;
  EXPECT_THAT(remote.TryOpen().message, HasSubstr("with an SSD level"));
}

TEST_F(HttpSsd, AHydratedImageIsWholeOffline) {
  remote.options.flags |= MDADM_ARRAY_HYDRATE | MDADM_ARRAY_AUTO_READ_AHEAD;
  PrepareToGoOffline();
  EXPECT_TRUE(Eventually([&] { return !remote.log().empty(); }));
  server.Stop();
  EXPECT_EQ(Restart(), MDADM_ARRAY_SSD_WARM);
  ExpectAll();
}

TEST_F(HttpSsd, TesterReplaysOnAUrl) {
  const std::string reads = remote.dir.Write("reads", "MOUNT\nREAD 5 900 0\nSIGNALL\nUNMOUNT\n");
  const auto replay = [&](const std::string& disk, std::vector<std::string> more = {}) {
    more.insert(more.end(), {"-w", reads, "--disk", disk, "-s", "64"});
    return RunTester(more);
  };
  const std::string signatures = replay(remote.dir.Write("copy", object)).out;
  ASSERT_NE(signatures, "");
  const std::vector<std::string> offline = {"--ssd", remote.ssd, "--ssd-size", "4MiB", "--offline"};
  EXPECT_EQ(replay(server.url(), offline).out, signatures);
  EXPECT_THAT(RunTester({"-w", "-", "--disk", server.url(), "--force"},
                        "MOUNT\nWRITE_PERMIT\nWRITE 0 1 0\n")
                  .err,
              HasSubstr("a URL is read-only"));
  server.Stop();
  EXPECT_EQ(replay(server.url(), offline).out, signatures);
  EXPECT_THAT(replay(server.url() + "?sig=SECRET").err,
              AllOf(HasSubstr("Connection refused"), Not(HasSubstr("SECRET"))));
  for (const char* slip : {"ftp://me:SECRET@127.0.0.1:1/", "127.0.0.1:1/x?sig=SECRET"}) {
    EXPECT_THAT(replay(slip).err, AllOf(HasSubstr("must start with"), Not(HasSubstr("SECRET"))));
  }
  EXPECT_THAT(replay(reads, offline).err, HasSubstr("no --disk is a URL"));
}

}  // namespace
