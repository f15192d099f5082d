// The library and tester, against nginx.

#include "tests/http/servers/nginx.h"

#include <openssl/evp.h>

#include "tests/http/servers/url_array.h"

namespace {

using testing::AllOf;
using testing::Contains;
using testing::Each;
using testing::Field;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;

auto IsFor(const std::string& path) { return Field(&LoggedRequest::path, path); }
auto HasStatus(int status) { return Field(&LoggedRequest::status, status); }

std::string Redirect(const std::string& path, const std::string& target) {
  return "location = " + path + " { return 302 " + target + "; }\n";
}

class Nginx : public WithNginx {
 protected:
  static constexpr size_t kStride = 128 << 10;

  void SetUp() override {
    WithNginx::SetUp();
    if (!IsSkipped()) Publish("disk.img", image_);
  }

  testing::AssertionResult Miss(UrlArray& array, size_t nth) const {
    return array.Reads(image_, nth * kStride, 100);
  }

  // Serves /disk.img only to a bearer of this token.
  static std::string Guard(const std::string& token) {
    return "location = /disk.img { if ($http_authorization != 'Bearer " + token +
           "') { return 401; } }\n";
  }

  const std::string image_ = RandomBytes(16 * kStride + 777, 1);
};

TEST_F(Nginx, ServesAFileOverTlsOnAConnectionThatIsKept) {
  Start();
  UrlArray array({.url = Https("/disk.img"), .ca_file = ca_file()});
  for (size_t i = 1; i <= 8; ++i) ASSERT_TRUE(Miss(array, i));
  const std::vector<LoggedRequest> requests = TakeRequests();
  ASSERT_GE(requests.size(), 8U);
  EXPECT_THAT(requests, Each(AllOf(HasStatus(206),
                                   Field(&LoggedRequest::connection, requests[0].connection))));
  EXPECT_TRUE(array.Holds(image_));
}

TEST_F(Nginx, ACertificateFromAnUnknownCaIsRefused) {
  Start();
  const UrlArray array({Https("/disk.img")});
  EXPECT_FALSE(array.is_open());
  EXPECT_THAT(array.message(), HasSubstr("certificate"));
  EXPECT_THAT(TakeRequests(), IsEmpty());
}

TEST_F(Nginx, ACertificateForAnotherHostIsRefused) {
  Start("", "DNS:other.invalid");
  const UrlArray array({.url = Https("/disk.img"), .ca_file = ca_file()});
  EXPECT_FALSE(array.is_open());
  EXPECT_THAT(array.message(), HasSubstr("certificate"));
  EXPECT_THAT(TakeRequests(), IsEmpty());
}

TEST_F(Nginx, ARedirectToHttpsIsFollowedOnce) {
  Start(Redirect("/latest", Https("/disk.img")));
  UrlArray array({.url = Http("/latest"), .ca_file = ca_file()});
  for (size_t i = 1; i <= 8; ++i) ASSERT_TRUE(Miss(array, i));
  const std::vector<LoggedRequest> requests = TakeRequests();
  EXPECT_THAT(requests, Contains(IsFor("/latest")).Times(1));
  EXPECT_THAT(requests,
              Contains(Field(&LoggedRequest::address, tls_.address())).Times(testing::Ge(8U)));
}

TEST_F(Nginx, ARedirectFromHttpsToHttpIsRefused) {
  Start(Redirect("/latest", Http("/disk.img")));
  const UrlArray array({.url = Https("/latest"), .ca_file = ca_file()});
  EXPECT_FALSE(array.is_open());
  EXPECT_THAT(array.message(), HasSubstr("redirect"));
  EXPECT_THAT(TakeRequests(), testing::ElementsAre(IsFor("/latest")));
}

TEST_F(Nginx, AnEmptyFileIsAnEmptyMember) {
  Publish("empty", "");
  Start();
  EXPECT_TRUE(UrlArray({Http("/empty")}).Holds(""));
}

TEST_F(Nginx, AFileShorterThanABlockIsReadWhole) {
  Publish("short", "x");
  Start();
  EXPECT_TRUE(UrlArray({Http("/short")}).Holds("x"));
}

TEST_F(Nginx, AMissingFileIsSaidToBeMissing) {
  Start();
  const UrlArray array({Http("/absent")});
  EXPECT_EQ(array.system_error(), ENOENT);
  EXPECT_THAT(array.message(), AllOf(HasSubstr(Http("/absent")), HasSubstr("404")));
}

TEST_F(Nginx, AServerThatWouldCompressSendsPlainBytes) {
  const std::string text(300000, 'a');
  Publish("text", text);
  Start("gzip on; gzip_types *; gzip_min_length 1;");
  ASSERT_THAT(Curl({"-i", "-H", "Accept-Encoding: gzip", Http("/text")}).out,
              HasSubstr("Content-Encoding: gzip"));
  EXPECT_TRUE(UrlArray({Http("/text")}).Holds(text));
}

TEST_F(Nginx, AServerThatInsistsOnCompressingIsRefused) {
  Publish("packed.gz", image_);
  Start("gzip_static always;");
  const UrlArray array({Http("/packed")});
  EXPECT_FALSE(array.is_open());
  EXPECT_THAT(array.message(), HasSubstr("gzip"));
}

TEST_F(Nginx, AServerThatIgnoresRangesIsRefused) {
  Start("max_ranges 0;");
  UrlArray array({Http("/disk.img")});
  EXPECT_FALSE(Miss(array, 1));
  EXPECT_THAT(array.message(), testing::ContainsRegex("[Rr]ange"));
}

class NginxValidator : public Nginx, public testing::WithParamInterface<std::string> {};

TEST_P(NginxValidator, AReplacedFileFailsOnlyTheMisses) {
  Start(GetParam());
  UrlArray array({Http("/disk.img")});
  ASSERT_TRUE(Miss(array, 1));
  Publish("disk.img", RandomBytes(image_.size(), 2));
  EXPECT_FALSE(Miss(array, 2));
  EXPECT_EQ(array.system_error(), ESTALE);
  EXPECT_THAT(array.message(), HasSubstr("changed"));
  EXPECT_TRUE(array.Reads(image_, kStride, 100));
}

INSTANTIATE_TEST_SUITE_P(Pin, NginxValidator, testing::Values("etag on;", "etag off;"),
                         [](const auto& rule) { return rule.index == 0 ? "ETag" : "Date"; });

TEST_F(Nginx, ATokenIsSentAndNeverShown) {
  Start(Guard("right-token"));
  const std::string headers = dir_.Write("headers", "Authorization: Bearer wrong-token\n");
  const UrlSettings settings = {Https("/disk.img"), ca_file(), headers};
  const UrlArray refused(settings);
  EXPECT_EQ(refused.system_error(), EACCES);
  EXPECT_THAT(refused.message(), AllOf(HasSubstr("401"), Not(HasSubstr("wrong-token"))));

  dir_.Write("headers", "Authorization: Bearer right-token\n");
  EXPECT_TRUE(UrlArray(settings).Holds(image_));
}

TEST_F(Nginx, ATokenFollowsARedirectOnlyWithinItsOrigin) {
  const std::pair<std::string, std::string> kCases[] = {{Http("/disk.img"), "Bearer token"},
                                                        {OtherPort("/disk.img"), "-"},
                                                        {OtherHost("/disk.img"), "-"},
                                                        {Https("/disk.img"), "-"}};
  std::string rules;
  for (size_t i = 0; i < std::size(kCases); ++i) {
    rules += Redirect("/" + std::to_string(i), kCases[i].first);
  }
  Start(rules);
  const std::string headers = dir_.Write("headers", "Authorization: Bearer token\n");
  for (size_t i = 0; i < std::size(kCases); ++i) {
    const auto& [target, authorization] = kCases[i];
    SCOPED_TRACE(target);
    ASSERT_TRUE(UrlArray({Http("/" + std::to_string(i)), ca_file(), headers}).Holds(image_));
    const std::vector<LoggedRequest> requests = TakeRequests();
    ASSERT_GE(requests.size(), 2U);
    EXPECT_EQ(requests[0].authorization, "Bearer token");
    EXPECT_THAT(std::vector(requests.begin() + 1, requests.end()),
                Each(Field(&LoggedRequest::authorization, authorization)));
  }
}

TEST_F(Nginx, TesterTakesAUrlAndWorksOffline) {
  Start(Guard("token"));
  const std::string workload = dir_.Write("workload", "MOUNT\nREAD 0 1000 0\nREAD 900000 9 0\n");
  std::vector<std::string> words = {"-w",
                                    workload,
                                    "-s",
                                    "64",
                                    "--disk",
                                    Https("/disk.img"),
                                    "--ca-file",
                                    ca_file(),
                                    "--header-file",
                                    dir_.Write("headers", "Authorization: Bearer token\n"),
                                    "--ssd",
                                    dir_.Path("ssd"),
                                    "--ssd-size",
                                    "8MiB"};
  const CommandResult cold = RunTester(words);
  ASSERT_EQ(cold.status, 0) << cold.err;
  EXPECT_GE(TakeBytesSent(), 1009U);

  Stop();
  words.emplace_back("--offline");
  const CommandResult offline = RunTester(words);
  EXPECT_EQ(offline.status, 0) << offline.err;
  EXPECT_THAT(offline.err, AllOf(HasSubstr("started warm"), HasSubstr("misses: 0,")));
}

// /disk.img needs a signature, and forbids HEAD. /latest redirects to a link that has one.
class NginxSignedLink : public Nginx {
 protected:
  static constexpr char kFuture[] = "4000000000";

  static std::string Signature(const std::string& key, const std::string& expires) {
    const std::string text = expires + "/disk.img " + key;
    unsigned char digest[16];
    EVP_Digest(text.data(), text.size(), digest, nullptr, EVP_md5(), nullptr);
    unsigned char base64[25];
    EVP_EncodeBlock(base64, digest, sizeof digest);
    std::string signature(base64, base64 + 22);
    std::ranges::replace(signature, '+', '-');
    std::ranges::replace(signature, '/', '_');
    return signature;
  }

  std::string Link(const std::string& key, const std::string& expires = kFuture) const {
    return Http("/disk.img?signature=" + Signature(key, expires) + "&expires=" + expires);
  }

  void StartSigning() {
    Start("set $key first; set $link '" + Link("first") + "';" +
          "if (-f $document_root/later) { set $key second; set $link '" + Link("second") + "'; }" +
          Redirect("/latest", "$link") + R"(
      location = /disk.img {
        secure_link $arg_signature,$arg_expires;
        secure_link_md5 "$secure_link_expires$uri $key";
        if ($request_method = HEAD) { return 403; }
        if ($secure_link = "") { return 403; }
        if ($secure_link = "0") { return 410; }
      })");
  }

  // By a change of key, so that no test races the clock.
  void ExpireLinks() { Publish("later", ""); }
};

TEST_F(NginxSignedLink, IsRenewedOnceWhenItExpires) {
  StartSigning();
  UrlArray array({Http("/latest")});
  ASSERT_TRUE(Miss(array, 1));
  EXPECT_THAT(TakeRequests(), Each(Field(&LoggedRequest::method, "GET")));
  ExpireLinks();
  for (size_t i = 2; i <= 8; ++i) ASSERT_TRUE(Miss(array, i));
  EXPECT_THAT(TakeRequests(),
              AllOf(Contains(HasStatus(403)).Times(1), Contains(IsFor("/latest")).Times(1)));
}

TEST_F(NginxSignedLink, GivenDirectlyFailsWithoutShowingItsSignature) {
  StartSigning();
  const UrlArray late({Link("first", "1000")});
  EXPECT_FALSE(late.is_open());
  EXPECT_THAT(late.message(), AllOf(HasSubstr("410"), Not(HasSubstr(Signature("first", "1000")))));

  UrlArray array({Link("first")});
  ASSERT_TRUE(Miss(array, 1));
  ExpireLinks();
  EXPECT_FALSE(Miss(array, 2));
  EXPECT_THAT(array.message(),
              AllOf(HasSubstr("403"), Not(HasSubstr(Signature("first", kFuture)))));
}

}  // namespace
