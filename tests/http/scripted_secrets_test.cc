// Where the HTTP member's credentials go, and where they do not.

#include "tests/http/scripted_fixture.h"

namespace {

using namespace std::string_literals;

// Sets the variables for one test, and takes any others of Amazon's away.
class AwsEnvironment {
 public:
  explicit AwsEnvironment(const std::map<std::string, std::string>& values) {
    Clear();
    for (const auto& [name, value] : values) setenv(("AWS_" + name).c_str(), value.c_str(), 1);
  }
  ~AwsEnvironment() { Clear(); }

 private:
  static void Clear() {
    for (const std::string name : {"ACCESS_KEY_ID", "SECRET_ACCESS_KEY", "SESSION_TOKEN", "REGION",
                                   "DEFAULT_REGION", "ENDPOINT_URL", "ENDPOINT_URL_S3"}) {
      unsetenv(("AWS_" + name).c_str());
    }
  }
};

TEST_F(Http, CredentialsStayWithTheFirstServer) {
  ScriptedServer front("");
  front.SetScript([&](const WebRequest& request, WebReply& reply) {
    reply = {302, {{"location", request.target == "/next" ? server.url() : "/next"}}};
  });
  const std::string headers = remote.dir.Write("headers", "X-Token: SECRET\n");
  remote.settings.header_file = headers.c_str();
  const AwsEnvironment aws({{"ENDPOINT_URL", front.origin()},
                            {"ACCESS_KEY_ID", "id"},
                            {"SECRET_ACCESS_KEY", "SECRET"},
                            {"SESSION_TOKEN", "SECRET"}});
  for (const std::string& url :
       {"http://me:SECRET@" + front.url().substr(7), std::string("s3://bucket/key")}) {
    remote.url = url;
    remote.Open();
    ExpectAll();
  }
  EXPECT_EQ(front.requests()[0].Field("authorization"), "Basic bWU6U0VDUkVU");
  ASSERT_EQ(front.requests().size(), 4);
  for (const WebRequest& request : front.requests()) {
    EXPECT_EQ(request.Field("x-token"), "SECRET");
    EXPECT_NE(request.Field("authorization"), "");
  }
  for (const WebRequest& request : server.requests()) {
    for (const auto& [name, value] : request.fields) {
      EXPECT_THAT(name, testing::AnyOf("host", "range", "user-agent", "accept", "accept-encoding",
                                       "if-match"));
    }
  }
}

TEST_F(Http, NoSecretIsShownOrStored) {
  remote.url = "http://SECRET:SECRET@" + server.url().substr(7) + "?sig=SECRET&id=SECRET#SECRET";
  remote.settings.timeout_ms = 300;
  remote.settings.open_timeout_ms = 30'000;
  remote.UseSsd();
  remote.Open();
  EXPECT_EQ(mdadm_http_name(remote.http.get()), server.url());
  EXPECT_EQ(TryRead(0).message, "");
  const WebReply replies[] = {
      {403, {}, "<Code>AccessDenied</Code><Message>SECRET</Message>"},
      {500, {}, "<Code>?sig=SECRET</Code>"},
      {302, {{"location", "http://me:SECRET@127.0.0.1:1/SECRET?SECRET"}}},
      {302, {{"location", "SECRET://SECRET"}}},
  };
  for (const WebReply& reply : replies) {
    server.SetScript(Always(reply));
    EXPECT_THAT(TryRead(8192).message, AllOf(HasSubstr(server.url()), Not(HasSubstr("SECRET"))));
  }
  remote.array.reset();
  EXPECT_EQ(ReadFile(remote.ssd).find("SECRET"), std::string::npos);
  remote.url = "https://me:SECRET/SECRET@127.0.0.1:1/";
  EXPECT_THAT(remote.TryOpen().message, AllOf(HasSubstr("malformed"), Not(HasSubstr("SECRET"))));
}

TEST_F(Http, AHeaderFileIsReadHoweverItWasSaved) {
  const std::string line = "Authorization: Bearer x";
  std::string utf16 = "\xFF\xFE";
  for (const char c : line + "\r\n") utf16.append({c, '\0'});
  const std::string path = remote.dir.Path("headers");
  remote.settings.header_file = path.c_str();
  for (const std::string& text : {line, "\xEF\xBB\xBF" + line + "\r\n", "A: b\r" + line + "\r",
                                  "# note\n\n  Authorization :Bearer x \n\n"s, utf16}) {
    remote.dir.Write("headers", text);
    remote.Open();
    EXPECT_EQ(server.requests().back().Field("authorization"), "Bearer x");
  }
  remote.settings.header_file = "Authorization: Bearer SECRET";
  EXPECT_THAT(remote.TryOpen().message,
              AllOf(HasSubstr("name of a file"), Not(HasSubstr("SECRET"))));
  remote.settings.header_file = path.c_str();
  for (const auto& [text, complaint] : {std::pair("", "holds no header"),
                                        {"A: b\nSECRET", "headers:2: expected a header"},
                                        {"Bearer SECRET: x", "headers:1: expected"},
                                        {"A: b\rSECRET\n", "headers:1: expected"},
                                        {"If-Match: *", "cannot be set"}}) {
    remote.dir.Write("headers", text);
    EXPECT_THAT(remote.TryOpen().message, AllOf(HasSubstr(complaint), Not(HasSubstr("SECRET"))));
  }
}

TEST_F(Http, ATokenCanBeRenewed) {
  const std::string path = remote.dir.Write("headers", "Authorization: Bearer old");
  remote.settings.header_file = path.c_str();
  remote.Open();
  server.SetScript([](const WebRequest& request, WebReply& reply) {
    if (request.Field("authorization") != "Bearer new") reply = {401};
  });
  EXPECT_EQ(TryRead(0).code, EACCES);
  remote.dir.Write("headers", "Authorization: Bearer new");
  ExpectAll();
}

TEST_F(Http, S3RequestsAreInTheFormThatAmazonSigns) {
  const AwsEnvironment aws({{"ENDPOINT_URL", server.origin() + "/"},
                            {"ACCESS_KEY_ID", "id"},
                            {"SECRET_ACCESS_KEY", "key"},
                            {"SESSION_TOKEN", "token\r"},
                            {"DEFAULT_REGION", "eu-west-1"}});
  remote.url = "s3://my.bucket/a b+c%20?#=\xC3\xA9//~_-";
  remote.Open();
  EXPECT_EQ(TryRead(0).message, "");
  const WebRequest request = server.requests().back();
  EXPECT_EQ(request.target, "/my.bucket/a%20b%2Bc%2520%3F%23%3D%C3%A9//~_-");
  EXPECT_EQ(request.Field("x-amz-security-token"), "token");
  EXPECT_THAT(request.Field("authorization"),
              HasSubstr("/eu-west-1/s3/aws4_request, SignedHeaders=host;if-match;"
                        "x-amz-content-sha256;x-amz-date;x-amz-security-token, Signature="));
}

TEST_F(Http, S3RefusalsSayWhatToSet) {
  const AwsEnvironment aws({{"ENDPOINT_URL_S3", server.origin()}});
  remote.url = "s3://bucket/key";
  server.SetScript(Always({403, {}, "<Error><Code>AccessDenied</Code></Error>"}));
  EXPECT_THAT(remote.TryOpen().message,
              HasSubstr("403 (AccessDenied). The request was not signed, as AWS_ACCESS_KEY_ID"));
  EXPECT_EQ(server.requests().back().Field("authorization"), "");
  server.SetScript(Always({301, {{"x-amz-bucket-region", "eu-north-1"}}}));
  EXPECT_THAT(remote.TryOpen().message, HasSubstr("needs AWS_REGION=eu-north-1"));
  setenv("AWS_ACCESS_KEY_ID", "id", 1);
  EXPECT_THAT(remote.TryOpen().message, HasSubstr("set both"));
}

// Creating a member sends nothing.
TEST(HttpOptions, S3WithNoEndpointIsAmazonsOverTls) {
  const AwsEnvironment aws(std::map<std::string, std::string>{{"REGION", "eu-west-1"}});
  for (const auto& [url, location] :
       {std::pair("s3://images/a", "https://images.s3.eu-west-1.amazonaws.com/a?"),
        {"s3://my.images/a", "https://s3.eu-west-1.amazonaws.com/my.images/a?"}}) {
    mdadm_http_options options = MDADM_HTTP_OPTIONS_INIT;
    options.url = url;
    mdadm_http* http = nullptr;
    ASSERT_EQ(mdadm_http_create(&options, &http, nullptr), MDADM_ARRAY_OK);
    EXPECT_STREQ(mdadm_http_callbacks(http)->location, location);
    mdadm_http_destroy(http);
  }
}

}  // namespace
