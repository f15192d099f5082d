// SeaweedFS, as an S3 server that checks signatures. It has one bucket and one user.

#pragma once

#include "tests/http/servers/loopback.h"
#include "tests/http/servers/presign.h"
#include "tests/mdadm/array_fixture.h"

class Seaweed {
 public:
  static constexpr char kProgram[] = BLKCACHE_SOURCE_DIR "/build-seaweedfs/bin/weed";

  Seaweed() : process_(DyingWithTheTest(Command())) {
    // Its parts find each other in the background, and only a new bucket shows that they have.
    CommandResult last;
    const auto ready = [&] {
      last = Curl({"-X", "PUT", Presigner::Url("PUT", address(), "/bucket")});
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

  // Of under 4 MiB. It goes into the filer's own database, since an upload through S3 needs a
  // volume, and the master hands out none in its first 15 seconds.
  void Put(const std::string& key, const std::string& bytes) const {
    const std::string url =
        "http://" + filer_.http.address() + "/buckets/bucket/" + Presigner::Escape(key, "/");
    const CommandResult result = Curl(
        {"-X", "PUT", "-H", "Content-Type: application/octet-stream", "--data-binary", "@-", url},
        bytes);
    EXPECT_EQ(result.status, 0) << key << ": " << result.err << result.out;
  }

 private:
  // One of the four servers in its process.
  struct Part {
    // No flag moves this socket, and a killed server leaves it.
    ~Part() { unlink(("/tmp/seaweedfs-" + name + "-grpc-" + grpc.number() + ".sock").c_str()); }

    std::string name;
    ReservedPort http = {};
    ReservedPort grpc = {};
  };

  std::vector<std::string> Command() const {
    const std::string users =
        std::string(R"({"identities": [{"name": "test", "actions": ["Admin", "Read", "Write"],)") +
        R"("credentials": [{"accessKey": ")" + Presigner::kAccessKey + R"(", "secretKey": ")" +
        Presigner::kSecret + R"("}]}]})";
    const std::string& dir = dir_.path();
    std::vector<std::string> command;
    const auto add = [&](std::initializer_list<std::string> words) {
      command.insert(command.end(), words);
    };
    // It looks for settings in the environment, the home folder and the working folder.
    add({"env", "-i", "-C", dir, "HOME=" + dir, "TMPDIR=" + dir});
    add({kProgram, "server", "-master.peers=none"});
    add({"-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false"});
    add({"-dir=" + dir, "-filer.saveToFilerLimit=4194304"});
    add({"-filer", "-filer.localSocket=" + dir_.Path("filer.sock")});
    add({"-s3", "-s3.localSocket=" + dir_.Path("s3.sock"), "-s3.port.iceberg=0", "-s3.iam=false"});
    add({"-s3.config=" + dir_.Write("users.json", users)});
    for (const Part* part : {&master_, &volume_, &filer_, &s3_}) {
      add({"-" + part->name + ".port=" + part->http.number(),
           "-" + part->name + ".port.grpc=" + part->grpc.number()});
    }
    return command;
  }

  TempDir dir_;
  Part master_ = {"master"};
  Part volume_ = {"volume"};
  Part filer_ = {"filer"};
  Part s3_ = {"s3"};
  Process process_;
};
