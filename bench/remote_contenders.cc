#include "bench/remote_contenders.h"

#include <functional>
#include <memory>

#include "bench/remote_disk.h"
#include "bench/remote_servers.h"

namespace bench {
namespace {

using Reader = std::function<void(uint64_t offset, std::span<char> out)>;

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

Result RunNbdkit(const Words& arguments, const Job& job, const Store& store) {
  const Clock::time_point launch = Clock::now();
  const Nbdkit server(arguments);
  const Clock::time_point start = store.FirstRequestOrNow(launch);
  const NbdHandle nbd = server.Connect();
  const Result result = Replay(job, store, start, [&](uint64_t offset, std::span<char> out) {
    server.Require(nbd_pread(nbd.get(), out.data(), out.size(), offset, 0) == 0);
  });
  nbd_shutdown(nbd.get(), 0);
  return result;
}

Result RunPlugin(const std::string& plugin, const Job& job, const Link& link) {
  const Store store(job.disk_size, link);
  return RunNbdkit({plugin, "disk=" + store.disk_url(), "cache=1G"}, job, store);
}

Result RunFilter(const std::string& filter, const Words& settings, const Job& job,
                 const Link& link) {
  const Store store(job.disk_size, link);
  return RunNbdkit(
      Words{"--filter=" + filter, "curl", store.disk_url(), "blkcache-size=1G"} + settings, job,
      store);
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

Result RunRclone(const std::string& rclone, const Words& settings, const Job& job,
                 const Link& link) {
  const TempDir cache;
  const Store store(job.disk_size, link);
  const RcloneMount mount(rclone, store, cache.path(), settings);

  const Clock::time_point start = Clock::now();
  const std::unique_ptr<FILE, int (*)(FILE*)> disk(std::fopen(mount.disk().c_str(), "re"),
                                                   std::fclose);
  if (disk == nullptr) throw std::runtime_error("cannot open the disk: " + mount.Log());
  const int fd = fileno(disk.get());
  return Replay(job, store, start, [&](uint64_t offset, std::span<char> out) {
    if (pread(fd, out.data(), out.size(), static_cast<off_t>(offset)) != std::ssize(out)) {
      throw std::runtime_error("cannot read the disk: " + mount.Log());
    }
  });
}

}  // namespace

std::vector<Contender> AllContenders() {
  return {
      {"off", Contender::kFilter, {"blkcache-read-ahead=0"}},
      {"auto", Contender::kFilter, {}},
      {"url", Contender::kPlugin, {}},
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
  if (contender.kind == Contender::kPlugin) return RunPlugin(programs.plugin, job, link);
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
