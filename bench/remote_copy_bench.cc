// The README's command for a remote disk, against nbdkit's own plugin and filter, and rclone mount.
// Every contender is an NBD server, so that the clients are the same. Each copies a whole disk from
// cold, restarts with the files that it left, and copies it again. Then, from cold, it serves
// random reads.

#include <cmath>

#include "bench/remote_clients.h"
#include "bench/remote_main.h"

namespace bench {
namespace {

constexpr char kUsage[] = R"(usage: remote_copy_bench [FLAG VALUE]...
  --contenders A,B      of url, curl, cache-4K, cache-64K, cache-4M, cache-32M, rclone and
                        rclone-streams (all)
  --size N              of the disk that is copied (512MiB)
  --random-size N       of the disk that is read at random (64GiB)
  --seconds N           of random reads (5)
  --link A              LATENCY/BANDWIDTH (20ms/125MB)
  --connection-rate N   bytes a second on one connection (60MB)
  --plugin FILE, --rclone FILE
)";

struct Contender {
  enum Kind : uint8_t { kPlugin, kCurl, kRclone };

  std::string name;
  Kind kind;
  Words settings;
};

std::vector<Contender> AllContenders() {
  const auto cache = [](const std::string& block) {
    return Contender{"cache-" + block,
                     Contender::kCurl,
                     {"--filter=cache", "cache-on-read=true", "cache-min-block-size=" + block}};
  };
  return {{"url", Contender::kPlugin, {}},
          {"curl", Contender::kCurl, {}},
          cache("4K"),
          cache("64K"),
          cache("4M"),
          cache("32M"),
          {"rclone", Contender::kRclone, {}},
          {"rclone-streams",
           Contender::kRclone,
           {"--vfs-read-chunk-size=4M", "--vfs-read-chunk-streams=4"}}};
}

// One run of a contender. What it keeps for the next goes in `kept`.
class Serving {
 public:
  Serving(const Flags& flags, const Contender& contender, const Store& store, const TempDir& kept)
      : nbdkit_(Prepare(flags, contender, store, kept)) {}

  const Nbdkit& nbdkit() const { return nbdkit_; }

 private:
  // Returns nbdkit's arguments.
  Words Prepare(const Flags& flags, const Contender& contender, const Store& store,
                const TempDir& kept) {
    if (contender.kind == Contender::kPlugin) {
      return {std::filesystem::absolute(flags.at("--plugin")), "disk=" + store.disk_url(),
              "ssd=" + kept.Path("disk.ssd"), "ssd-size=8G"};
    }
    if (contender.kind == Contender::kCurl)
      return Words{"curl", store.disk_url()} + contender.settings;
    mount_ =
        std::make_unique<RcloneMount>(flags.at("--rclone"), store, kept.path(), contender.settings);
    return {"file", mount_->disk()};
  }

  std::unique_ptr<RcloneMount> mount_;
  Nbdkit nbdkit_;
};

struct Copy {
  double seconds = 0;
  double mib = 0;
};

struct Figures {
  std::string name;
  Copy cold;
  Copy restarted;
  double reads_a_second = 0;
  double random_mib = 0;
};

double Mebibytes(uint64_t bytes) { return static_cast<double>(bytes) / (1 << 20); }

Figures Measure(const Flags& flags, const Contender& contender) {
  const Link link = ParseLink(flags.at("--link"), flags.at("--connection-rate"));
  Figures figures;
  figures.name = contender.name;
  {
    const auto size = static_cast<uint64_t>(std::ceil(ParseAmount(flags.at("--size"), "MiB")))
                      << 20;
    const Store store(size, link);
    const TempDir kept;
    for (Copy* const copy : {&figures.cold, &figures.restarted}) {
      const uint64_t before = store.bytes();
      const Clock::time_point launch = Clock::now();
      const Serving serving(flags, contender, store, kept);
      const Clock::time_point start = store.FirstRequestOrNow(launch);
      copy->seconds =
          std::chrono::duration<double>(CopyWhole(serving.nbdkit(), size) - start).count();
      copy->mib = Mebibytes(store.bytes() - before);
    }
  }
  const auto size = static_cast<uint64_t>(std::ceil(ParseAmount(flags.at("--random-size"), "GiB")))
                    << 30;
  const Store store(size, link);
  const TempDir kept;
  const Serving serving(flags, contender, store, kept);
  figures.reads_a_second =
      ReadAtRandom(serving.nbdkit(), size, ParseAmount(flags.at("--seconds"), ""));
  figures.random_mib = Mebibytes(store.bytes());
  return figures;
}

// A rival is credited with the best of its settings, for each figure apart.
void PrintAgainst(const std::vector<Figures>& all, const std::string& rival) {
  const auto ours = std::ranges::find(all, "url", &Figures::name);
  double cold = HUGE_VAL;
  double restarted = HUGE_VAL;
  double reads_a_second = 0;
  for (const Figures& figures : all) {
    if (!figures.name.starts_with(rival)) continue;
    cold = std::min(cold, figures.cold.seconds);
    restarted = std::min(restarted, figures.restarted.seconds);
    reads_a_second = std::max(reads_a_second, figures.reads_a_second);
  }
  if (ours == all.end() || reads_a_second == 0) return;
  std::printf("url against the best %s: %.2f times as fast cold, %.2f restarted, %.2f at random\n",
              rival.c_str(), cold / ours->cold.seconds, restarted / ours->restarted.seconds,
              ours->reads_a_second / reads_a_second);
}

int Main(const Flags& flags) {
  std::vector<Contender> contenders = Choose(AllContenders(), flags.at("--contenders"));
  const std::string why = WhyNoRclone(flags.at("--rclone"));
  const auto is_rclone = [](const Contender& c) { return c.kind == Contender::kRclone; };
  if (!why.empty() && std::erase_if(contenders, is_rclone) > 0) {
    std::printf("Skipping rclone: %s.\n", why.c_str());
  }
  std::printf("%s: nbdcopy of %s, and random 4 KiB reads of %s at depth 16\n\n",
              flags.at("--link").c_str(), flags.at("--size").c_str(),
              flags.at("--random-size").c_str());
  std::printf("| %-14s | %17s | %17s | %17s |\n", "", "Cold: s, MiB", "Restarted: s, MiB",
              "Reads/s, MiB");
  std::vector<Figures> all;
  for (const Contender& contender : contenders) {
    if (interrupted) break;
    try {
      const Figures& f = all.emplace_back(Measure(flags, contender));
      std::printf("| %-14s | %8.2f %8.1f | %8.2f %8.1f | %8.1f %8.1f |\n", f.name.c_str(),
                  f.cold.seconds, f.cold.mib, f.restarted.seconds, f.restarted.mib,
                  f.reads_a_second, f.random_mib);
    } catch (const std::exception& error) {
      std::printf("| %-14s | FAILED: %s\n", contender.name.c_str(), error.what());
    }
  }
  std::printf("\n");
  for (const char* rival : {"curl", "cache", "rclone"}) PrintAgainst(all, rival);
  return all.size() == contenders.size() ? 0 : 1;
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  return bench::RunMain(argc, argv, bench::kUsage,
                        {{"--contenders", ""},
                         {"--size", "512MiB"},
                         {"--random-size", "64GiB"},
                         {"--seconds", "5"},
                         {"--link", bench::kStandardLink},
                         {"--connection-rate", "60MB"},
                         {"--plugin", "build/lib/nbdkit-blkcache-plugin.so"},
                         {"--rclone", "build-rclone/bin/rclone"}},
                        bench::Main);
}
