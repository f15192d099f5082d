// The servers that stand between a client and the store. Each is ready once it is constructed.

#pragma once

#include <libnbd.h>

#include <memory>

#include "bench/remote_process.h"
#include "bench/remote_store.h"
#include "tests/temp_dir.h"

namespace bench {

using Words = std::vector<std::string>;
using NbdHandle = std::unique_ptr<nbd_handle, void (*)(nbd_handle*)>;

inline constexpr std::chrono::seconds kPatience(30);

inline Words operator+(Words words, const Words& more) {
  words.insert(words.end(), more.begin(), more.end());
  return words;
}

class Nbdkit {
 public:
  // `arguments` are any filters, a plugin and their parameters.
  explicit Nbdkit(const Words& arguments);

  std::string uri() const { return "nbd+unix:///?socket=" + dir_.Path("socket"); }
  NbdHandle Connect() const;
  // Unless `ok`, throws libnbd's last error and the server's log.
  void Require(bool ok) const;

 private:
  TempDir dir_;
  Process process_;
};

// Empty if rclone can run.
std::string WhyNoRclone(const std::string& rclone);

class RcloneMount {
 public:
  // What it fetches stays in the folder `cache`.
  RcloneMount(const std::string& rclone, const Store& store, const std::string& cache,
              const Words& settings);

  std::string disk() const { return mounted_.path + "/" + Store::kDiskName; }
  std::string Log() const { return ReadFile(dir_.Path("log")); }

 private:
  // Unmounts, even if the constructor throws.
  struct Mounted {
    ~Mounted();
    std::string path;
  };

  TempDir dir_;
  Process process_;
  Mounted mounted_;
};

}  // namespace bench
