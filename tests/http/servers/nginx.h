// A real nginx, in one process and a folder of its own, with a certificate from a CA of its own.

#pragma once

#include <sys/stat.h>

#include <iomanip>
#include <optional>
#include <utility>

#include "tests/http/servers/loopback.h"
#include "tests/mdadm/array_fixture.h"

struct LoggedRequest {
  std::string address;  // that it came to
  std::string method;
  std::string path;
  int status = 0;
  uint64_t bytes = 0;  // of the answer's body
  uint64_t connection = 0;
  std::string authorization;  // "-" for none
};

class WithNginx : public testing::Test {
 protected:
  void SetUp() override {
    ForgetAwsAndProxyVariables();
    for (const char* path :
         {BLKCACHE_SOURCE_DIR "/build-nginx/usr/sbin/nginx", "/usr/sbin/nginx"}) {
      if (program_.empty() && access(path, X_OK) == 0) program_ = path;
    }
    if (program_.empty()) GTEST_SKIP() << "there is no nginx; scripts/test unpacks one";
    for (const char* program : {"openssl", "curl", "setpriv"}) {
      if (!IsInstalled(program)) GTEST_SKIP() << program << " is not installed";
    }
    std::filesystem::create_directory(dir_.Path("www"));
  }

  // Every one of these serves the same files.
  std::string Http(const std::string& path) const { return "http://" + plain_.address() + path; }
  std::string Https(const std::string& path) const { return "https://" + tls_.address() + path; }
  std::string OtherPort(const std::string& path) const {
    return "http://" + other_.address() + path;
  }
  std::string OtherHost(const std::string& path) const {
    return "http://127.0.0.2:" + plain_.number() + path;
  }
  std::string ca_file() const { return dir_.Path("ca.pem"); }

  // `rules` go in the server's block. The certificate is for `subject`.
  void Start(const std::string& rules = "", const std::string& subject = "IP:127.0.0.1") {
    MakeCertificate("ca", {});
    MakeCertificate("server",
                    {"-CA", ca_file(), "-CAkey", dir_.Path("ca.key"), "-addext",
                     "subjectAltName=" + subject, "-addext", "basicConstraints=CA:FALSE"});
    nginx_.emplace(DyingWithTheTest(
        {program_, "-e", "stderr", "-p", dir_.path(), "-c", dir_.Write("conf", Config(rules))}));
    // It writes this once it is listening.
    const auto ready = [&] { return std::filesystem::exists(dir_.Path("pid")); };
    Eventually([&] { return ready() || HasEnded(*nginx_); });
    if (ready()) return;
    kill(nginx_->pid(), SIGKILL);
    throw std::runtime_error("nginx did not start: " + nginx_->Wait().err);
  }

  void Stop() { nginx_.reset(); }

  // Adds or replaces a file in one step. Each has a new date, from which nginx makes its ETag, and
  // one long past, since a member waits for a date to be a second old.
  void Publish(const std::string& name, const std::string& bytes) {
    const std::string draft = dir_.Write("draft", bytes);
    const timespec times[] = {{date_, 0}, {date_, 0}};
    date_ += 60;
    ASSERT_EQ(utimensat(AT_FDCWD, draft.c_str(), times, 0), 0);
    std::filesystem::rename(draft, dir_.Path("www/" + name));
  }

  // The requests since the last call.
  std::vector<LoggedRequest> TakeRequests() {
    // nginx logs after it answers, but on the one thread that answers this too.
    EXPECT_EQ(Curl({Http("/unlogged")}).status, 0);
    const std::string log = ReadFile(dir_.Path("access.log"));
    std::istringstream lines(log.substr(std::exchange(log_taken_, log.size())));
    std::vector<LoggedRequest> requests;
    for (LoggedRequest next; lines >> next.address >> next.method >> std::quoted(next.path) >>
                             next.status >> next.bytes >> next.connection >>
                             std::quoted(next.authorization);) {
      requests.push_back(next);
    }
    EXPECT_TRUE(lines.eof()) << log;
    return requests;
  }

  uint64_t TakeBytesSent() {
    uint64_t bytes = 0;
    for (const LoggedRequest& request : TakeRequests()) bytes += request.bytes;
    return bytes;
  }

  const TempDir dir_;
  const ReservedPort plain_;
  const ReservedPort tls_;
  const ReservedPort other_;

 private:
  void MakeCertificate(const std::string& name, std::vector<std::string> flags) const {
    flags.insert(flags.begin(),
                 {"openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
                  "-nodes", "-subj", "/CN=" + name, "-keyout", dir_.Path(name + ".key"), "-out",
                  dir_.Path(name + ".pem")});
    const CommandResult result = RunCommand(flags);
    if (result.status != 0) throw std::runtime_error("openssl failed: " + result.err);
  }

  std::string Config(const std::string& rules) const {
    std::string text = R"(
      daemon off;
      master_process off;
      pid pid;
      events {}
      http {
        log_format fields '$server_addr:$server_port $request_method "$uri" $status '
                          '$body_bytes_sent $connection "$http_authorization"';
        access_log access.log fields;
    )";
    // Their defaults are the system's folders.
    for (const std::string kind : {"client_body", "proxy", "fastcgi", "uwsgi", "scgi"}) {
      text += kind + "_temp_path temp;\n";
    }
    text += R"(
        server {
          root www;
          ssl_certificate server.pem;
          ssl_certificate_key server.key;
          ssl_protocols TLSv1.2 TLSv1.3;
          location = /unlogged { access_log off; return 204; }
    )";
    for (const std::string& address :
         {plain_.address(), other_.address(), "127.0.0.2:" + plain_.number(),
          tls_.address() + " ssl http2"}) {
      text += "listen " + address + ";\n";
    }
    return text + rules + "}}\n";
  }

  std::string program_;
  std::optional<Process> nginx_;
  time_t date_ = 1'600'000'000;
  size_t log_taken_ = 0;
};
