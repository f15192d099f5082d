// SeaweedFS, as an S3 server that checks signatures. It has one bucket and one user.

#pragma once

#include "tests/http/servers/loopback.h"
#include "tests/http/servers/presign.h"
#include "tests/mdadm/array_fixture.h"

class Seaweed {
 public:
  static constexpr char kProgram[] = BLKCACHE_SOURCE_DIR "/build-seaweedfs/bin/weed";

  Seaweed() : process_(DyingWithTheTest(Command())) {
    // Its parts find each other in the background, and only a stored object shows that they have.
    CommandResult last;
    bool has_bucket = false;
    const auto ready = [&] {
      if (!has_bucket) has_bucket = (last = Send("/bucket", "")).status == 0;
      if (has_bucket) last = Send("/bucket/ready", "yes");
      return last.status == 0;
    };
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(90);
    while (!ready()) {
      if (HasEnded(process_) || std::chrono::steady_clock::now() > deadline) {
        kill(process_.pid(), SIGKILL);
        throw std::runtime_error("SeaweedFS did not start: " + last.err + last.out +
                                 process_.Wait().err);
      }
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
    }
  }

  pid_t pid() const { return process_.pid(); }
  std::string address() const { return s3_.http.address(); }

  void Put(const std::string& key, const std::string& bytes) const {
    const CommandResult result = Send("/bucket/" + key, bytes);
    EXPECT_EQ(result.status, 0) << key << ": " << result.err << result.out;
  }

 private:
  struct Ports {
    ReservedPort http;
    ReservedPort grpc;
  };

  CommandResult Send(const std::string& path, const std::string& bytes) const {
    return Curl({"-X", "PUT", "-H", "Content-Type: application/octet-stream", "--data-binary", "@-",
                 Presigner::Url("PUT", address(), path)},
                bytes);
  }

  std::vector<std::string> Command() const {
    const std::string users =
        std::string(R"({"identities": [{"name": "test", "actions": ["Admin", "Read", "Write"],)") +
        R"("credentials": [{"accessKey": ")" + Presigner::kAccessKey + R"(", "secretKey": ")" +
        Presigner::kSecret + R"("}]}]})";
    // It looks for settings in the environment, the home folder and the working folder.
    std::vector<std::string> command = {"env",
                                        "-i",
                                        "-C",
                                        dir_.path(),
                                        "HOME=" + dir_.path(),
                                        "TMPDIR=" + dir_.path(),
                                        kProgram,
                                        "server",
                                        "-dir=" + dir_.path(),
                                        "-ip=127.0.0.1",
                                        "-ip.bind=127.0.0.1",
                                        "-master.telemetry=false",
                                        "-master.peers=none",
                                        "-master.volumeSizeLimitMB=64",
                                        "-volume.max=32",
                                        "-volume.minFreeSpace=0",
                                        "-filer",
                                        "-filer.localSocket=" + dir_.Path("filer.sock"),
                                        "-s3",
                                        "-s3.config=" + dir_.Write("users.json", users),
                                        "-s3.iam=false",
                                        "-s3.port.iceberg=0",
                                        "-s3.localSocket=" + dir_.Path("s3.sock")};
    const auto add_ports = [&](const std::string& part, const Ports& ports) {
      command.push_back("-" + part + ".port=" + ports.http.number());
      command.push_back("-" + part + ".port.grpc=" + ports.grpc.number());
    };
    add_ports("master", master_);
    add_ports("volume", volume_);
    add_ports("filer", filer_);
    add_ports("s3", s3_);
    return command;
  }

  TempDir dir_;
  Ports master_;
  Ports volume_;
  Ports filer_;
  Ports s3_;
  Process process_;
};
