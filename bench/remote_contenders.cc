#include "bench/remote_contenders.h"

#include <libnbd.h>
#include <sys/stat.h>

#include <functional>
#include <memory>

#include "bench/remote_disk.h"
#include "bench/remote_process.h"
#include "tests/temp_dir.h"

namespace bench {
namespace {

using Reader = std::function<void(uint64_t offset, std::span<char> out)>;

constexpr std::chrono::seconds kPatience(30);

void AwaitReady(Process& server, const std::string& log, const std::function<bool()>& ready) {
  const Clock::time_point deadline = Clock::now() + kPatience;
  while (!ready()) {
    if (!server.Running() || Clock::now() > deadline) {
      throw std::runtime_error("the server did not start: " + ReadFile(log));
    }
    std::this_thread::sleep_for(std::chrono::microseconds(500));
  }
}

Result Replay(const Job& job, const Store& store, Clock::time_point start, const Reader& reader) {
  std::vector<char> got;
  std::vector<char> expected;
  for (const auto& [offset, size] : job.reads) {
    if (interrupted) throw std::runtime_error("interrupted");
    got.resize(size);
    expected.resize(size);
    reader(offset, got);
    FillFromDisk(offset, expected);
    if (got != expected) throw std::runtime_error("wrong bytes at " + std::to_string(offset));
  }
  return {std::chrono::duration<double>(Clock::now() - start).count(),
          static_cast<double>(store.bytes()) / (1 << 20), store.requests()};
}

Result RunFilter(const std::string& filter, const std::vector<std::string>& settings,
                 const Job& job, const Link& link) {
  const TempDir dir;
  const Store store(job.disk_size, link);
  std::vector<std::string> command = {"nbdkit",
                                      "-f",
                                      "-r",
                                      "-U",
                                      dir.Path("socket"),
                                      "-P",
                                      dir.Path("pid"),
                                      "--filter=" + filter,
                                      "curl",
                                      store.url() + Store::kDiskName,
                                      "blkcache-size=1G"};
  command.insert(command.end(), settings.begin(), settings.end());
  Process server(command, dir.Path("log"));
  AwaitReady(server, dir.Path("log"), [&] { return std::filesystem::exists(dir.Path("pid")); });

  const Clock::time_point start = Clock::now();
  const std::unique_ptr<nbd_handle, void (*)(nbd_handle*)> nbd(nbd_create(), nbd_close);
  const auto require = [&](bool ok) {
    if (!ok) throw std::runtime_error(nbd_get_error() + ("\n" + ReadFile(dir.Path("log"))));
  };
  require(nbd != nullptr && nbd_connect_unix(nbd.get(), dir.Path("socket").c_str()) == 0);
  const Result result = Replay(job, store, start, [&](uint64_t offset, std::span<char> out) {
    require(nbd_pread(nbd.get(), out.data(), out.size(), offset, 0) == 0);
  });
  nbd_shutdown(nbd.get(), 0);
  return result;
}

Result RunFilterWithProfile(const std::string& filter, const Job& job, const Link& link) {
  const TempDir dir;
  const std::string profile = dir.Path("profile.csv");
  const std::vector<std::string> settings = {"blkcache-profile=" + profile};
  // What a client reads does not depend on the link, so the recording need not wait for one.
  RunFilter(filter, settings, job, {0, 1e9, 1e9});
  if (!std::filesystem::exists(profile)) throw std::runtime_error("no profile was recorded");
  return RunFilter(filter, settings, job, link);
}

// Closes the disk and unmounts, however the turn ends.
struct Mount {
  ~Mount() {
    if (fd >= 0) close(fd);
    try {
      Process({"fusermount3", "-uz", path}, "/dev/null").Wait(kPatience);
    } catch (const std::exception& error) {
      std::fprintf(stderr, "cannot unmount %s: %s\n", path.c_str(), error.what());
    }
  }

  std::string path;
  int fd = -1;
};

dev_t DeviceOf(const std::string& path) {
  struct stat status = {};
  return stat(path.c_str(), &status) == 0 ? status.st_dev : 0;
}

Result RunRclone(const std::string& rclone, const std::vector<std::string>& settings,
                 const Job& job, const Link& link) {
  const TempDir dir;
  const Store store(job.disk_size, link);
  const std::string point = dir.Path("mount");
  std::filesystem::create_directory(point);
  std::vector<std::string> command = {rclone,
                                      "mount",
                                      ":http:",
                                      point,
                                      "--http-url=" + store.url(),
                                      "--read-only",
                                      "--vfs-cache-mode=full",
                                      "--config=" + dir.Write("rclone.conf", ""),
                                      "--cache-dir=" + dir.Path("cache")};
  command.insert(command.end(), settings.begin(), settings.end());
  Process server(command, dir.Path("log"));
  Mount mount = {point};
  AwaitReady(server, dir.Path("log"), [&] { return DeviceOf(point) != DeviceOf(dir.path()); });

  const Clock::time_point start = Clock::now();
  mount.fd = open((point + "/" + Store::kDiskName).c_str(), O_RDONLY | O_CLOEXEC);
  if (mount.fd < 0) throw std::runtime_error("cannot open the disk: " + ReadFile(dir.Path("log")));
  return Replay(job, store, start, [&](uint64_t offset, std::span<char> out) {
    if (pread(mount.fd, out.data(), out.size(), static_cast<off_t>(offset)) != std::ssize(out)) {
      throw std::runtime_error("cannot read the disk: " + ReadFile(dir.Path("log")));
    }
  });
}

}  // namespace

std::vector<Contender> AllContenders() {
  return {
      {"off", Contender::kFilter, {"blkcache-read-ahead=0"}},
      {"auto", Contender::kFilter, {}},
      {"profile", Contender::kFilterWithProfile, {}},
      {"rclone", Contender::kRclone, {}},
      {"rclone-small", Contender::kRclone, {"--vfs-read-chunk-size=1M", "--buffer-size=0"}},
      {"rclone-streams",
       Contender::kRclone,
       {"--vfs-read-chunk-size=4M", "--vfs-read-chunk-streams=4"}},
      {"rclone-ahead", Contender::kRclone, {"--vfs-read-ahead=128M"}},
  };
}

Result RunTurn(const Programs& programs, const Contender& contender, const Job& job,
               const Link& link) {
  if (contender.kind == Contender::kRclone) {
    return RunRclone(programs.rclone, contender.settings, job, link);
  }
  if (contender.kind == Contender::kFilterWithProfile) {
    return RunFilterWithProfile(programs.filter, job, link);
  }
  return RunFilter(programs.filter, contender.settings, job, link);
}

std::optional<double> Predict(const Programs& programs, const Job& job, const std::string& latency,
                              const std::string& bandwidth) {
  const TempDir dir;
  Process({programs.tester, "sim", job.path, "--latency", latency, "--bandwidth", bandwidth, "-s",
           "1GiB", "--json"},
          dir.Path("log"))
      .Wait(kPatience);
  const std::string output = ReadFile(dir.Path("log"));
  constexpr std::string_view kKey = "\"seconds\":";
  const size_t at = output.find(kKey);
  if (at != std::string::npos) return std::strtod(&output[at + kKey.size()], nullptr);
  std::fprintf(stderr, "%s predicts nothing for %s: %s\n", programs.tester.c_str(),
               job.name.c_str(), output.substr(0, output.find('\n')).c_str());
  return std::nullopt;
}

}  // namespace bench
