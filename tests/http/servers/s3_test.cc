// The library, against an S3 server that checks signatures.

#include "tests/http/servers/seaweed.h"
#include "tests/http/servers/url_array.h"

namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

class S3 : public testing::Test {
 protected:
  void SetUp() override {
    if (access(Seaweed::kProgram, X_OK) != 0) {
      GTEST_SKIP() << "there is no SeaweedFS; scripts/test installs it if it has micromamba";
    }
    for (const char* program : {"curl", "setpriv", "ss"}) {
      if (!IsInstalled(program)) GTEST_SKIP() << program << " is not installed";
    }
    ForgetAwsAndProxyVariables();
    server_ = std::make_unique<Seaweed>();
    setenv("AWS_ENDPOINT_URL", ("http://" + server_->address()).c_str(), 1);
    setenv("AWS_REGION", Presigner::kRegion, 1);
    UseKeys(Presigner::kSecret);
    server_->Put("disk.img", image_);
  }

  void TearDown() override { ForgetAwsAndProxyVariables(); }

  static void UseKeys(const char* secret) {
    setenv("AWS_ACCESS_KEY_ID", Presigner::kAccessKey, 1);
    setenv("AWS_SECRET_ACCESS_KEY", secret, 1);
  }

  void CheckThatTheServerKeepsToLoopback() const {
    std::istringstream lines(RunCommand({"ss", "-H", "--all", "--tcp", "--udp", "-np"}).out);
    int sockets = 0;
    for (std::string line; std::getline(lines, line);) {
      if (line.find("pid=" + std::to_string(server_->pid()) + ",") == std::string::npos) continue;
      ++sockets;
      EXPECT_THAT(line, testing::ContainsRegex(
                            R"( 127\.0\.0\.1:[0-9]+ +(127\.0\.0\.1:[0-9]+|0\.0\.0\.0:\*) )"));
    }
    EXPECT_GE(sockets, 8);
  }

  void CheckRightKeys() const {
    UrlArray array({"s3://bucket/disk.img"});
    EXPECT_TRUE(array.Reads(image_, 2 << 20, 100));
    EXPECT_TRUE(array.Holds(image_));
  }

  void CheckWrongKeys() const {
    UseKeys("hush/wrong+secret");
    const UrlArray wrong({"s3://bucket/disk.img"});
    EXPECT_EQ(wrong.system_error(), EACCES);
    EXPECT_THAT(wrong.message(), AllOf(HasSubstr("403"), Not(HasSubstr("hush")),
                                       Not(HasSubstr(Presigner::kAccessKey))));

    unsetenv("AWS_ACCESS_KEY_ID");
    unsetenv("AWS_SECRET_ACCESS_KEY");
    EXPECT_EQ(UrlArray({"s3://bucket/disk.img"}).system_error(), EACCES);
    UseKeys(Presigner::kSecret);
  }

  void CheckEmptyAndMissingObjects() const {
    server_->Put("empty", "");
    EXPECT_TRUE(UrlArray({"s3://bucket/empty"}).Holds(""));
    EXPECT_EQ(UrlArray({"s3://bucket/absent"}).system_error(), ENOENT);
    EXPECT_EQ(UrlArray({"s3://absent/disk.img"}).system_error(), ENOENT);
  }

  // Each object holds its own key, so that one taken for another shows.
  void CheckOddKeys() const {
    const std::string keys[] = {"a b",
                                "a+b",
                                "a%b",
                                "a%20b",
                                "a%2Fb",
                                "a?b",
                                "a?b=c&d",
                                "a#b",
                                "a=b",
                                "a&b",
                                "a~b",
                                "a:b@c",
                                "a,b;c",
                                "a'b\"c",
                                "(a)[b]{c}",
                                "a*b!$",
                                "a^b|c`<>",
                                "ünï/日本語/🙂",
                                "deep/er/key",
                                "..a/.b.",
                                " edges ",
                                "A B",
                                std::string(200, 'k')};
    for (const std::string& key : keys) server_->Put(key, key);
    for (const std::string& key : keys) {
      EXPECT_TRUE(UrlArray({"s3://bucket/" + key}).Holds(key)) << key;
    }
  }

  void CheckPresignedUrls() const {
    const std::string path = "/bucket/disk.img";
    EXPECT_TRUE(UrlArray({Presigner::Url("GET", server_->address(), path)}).Holds(image_));
    const UrlArray expired({Presigner::Url("GET", server_->address(), path, time(nullptr) - 7200)});
    EXPECT_EQ(expired.system_error(), EACCES);
    EXPECT_THAT(expired.message(), AllOf(HasSubstr(path), Not(HasSubstr("X-Amz"))));
  }

  void CheckAReplacedObject() const {
    UrlArray array({"s3://bucket/disk.img"});
    ASSERT_TRUE(array.Reads(image_, 1 << 20, 100));
    const std::string next = RandomBytes(image_.size(), 2);
    server_->Put("disk.img", next);
    EXPECT_FALSE(array.Reads(image_, 2 << 20, 100));
    EXPECT_EQ(array.system_error(), ESTALE) << array.message();
    EXPECT_TRUE(array.Reads(image_, 1 << 20, 100));
    EXPECT_TRUE(UrlArray({"s3://bucket/disk.img"}).Holds(next));
  }

 private:
  const std::string image_ = RandomBytes((3 << 20) + 777, 1);
  std::unique_ptr<Seaweed> server_;
};

// One test, since ctest gives each a process, and the server is slow to start.
TEST_F(S3, ObjectsAreReadWithSignedRequests) {
  CheckThatTheServerKeepsToLoopback();
  CheckRightKeys();
  CheckWrongKeys();
  CheckEmptyAndMissingObjects();
  CheckOddKeys();
  CheckPresignedUrls();
  CheckAReplacedObject();
}

}  // namespace
