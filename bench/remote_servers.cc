#include "bench/remote_servers.h"

#include <sys/stat.h>

#include <functional>

namespace bench {
namespace {

void AwaitReady(Process& server, const std::string& log, const std::function<bool()>& ready) {
  const Clock::time_point deadline = Clock::now() + kPatience;
  while (!ready()) {
    if (!server.Running() || Clock::now() > deadline) {
      throw std::runtime_error("the server did not start: " + ReadFile(log));
    }
    std::this_thread::sleep_for(std::chrono::microseconds(500));
  }
}

dev_t DeviceOf(const std::string& path) {
  struct stat status = {};
  return stat(path.c_str(), &status) == 0 ? status.st_dev : 0;
}

std::string NewFolder(const std::string& path) {
  std::filesystem::create_directory(path);
  return path;
}

}  // namespace

Nbdkit::Nbdkit(const Words& arguments)
    : process_(Words{"nbdkit", "-f", "-r", "-U", dir_.Path("socket"), "-P", dir_.Path("pid")} +
                   arguments,
               dir_.Path("log")) {
  AwaitReady(process_, dir_.Path("log"), [&] { return std::filesystem::exists(dir_.Path("pid")); });
}

NbdHandle Nbdkit::Connect() const {
  NbdHandle nbd(nbd_create(), nbd_close);
  Require(nbd != nullptr && nbd_connect_unix(nbd.get(), dir_.Path("socket").c_str()) == 0);
  return nbd;
}

void Nbdkit::Require(bool ok) const {
  if (!ok) throw std::runtime_error(nbd_get_error() + ("\n" + ReadFile(dir_.Path("log"))));
}

std::string WhyNoRclone(const std::string& rclone) {
  if (access(rclone.c_str(), X_OK) != 0) return "there is no " + rclone;
  if (access("/dev/fuse", R_OK | W_OK) != 0) return "/dev/fuse is missing or may not be used";
  return "";
}

RcloneMount::RcloneMount(const std::string& rclone, const Store& store, const std::string& cache,
                         const Words& settings)
    : process_(Words{rclone, "mount", ":http:", NewFolder(dir_.Path("mount")),
                     "--http-url=" + store.url(), "--read-only", "--vfs-cache-mode=full",
                     "--config=" + dir_.Write("rclone.conf", ""), "--cache-dir=" + cache} +
                   settings,
               dir_.Path("log")),
      mounted_{dir_.Path("mount")} {
  AwaitReady(process_, dir_.Path("log"),
             [&] { return DeviceOf(mounted_.path) != DeviceOf(dir_.path()); });
}

RcloneMount::Mounted::~Mounted() {
  try {
    Process({"fusermount3", "-uz", path}, "/dev/null").Wait(kPatience);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "cannot unmount %s: %s\n", path.c_str(), error.what());
  }
}

}  // namespace bench
