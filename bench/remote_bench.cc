// Cold starts from a remote disk: the plugin with a URL, and the filter over nbdkit's curl plugin,
// against rclone mount.

#include <algorithm>
#include <cstdio>
#include <filesystem>

#include "bench/remote_main.h"
#include "bench/remote_report.h"
#include "bench/remote_servers.h"

namespace bench {
namespace {

constexpr char kUsage[] = R"(usage: remote_bench [FLAG VALUE]...
  --folder DIR          jobs.tsv and a CSV for each job (../shared/remote)
  --jobs A,B            which of them (all)
  --contenders A,B      of off, auto, url, profile, rclone, rclone-small, rclone-streams and
                        rclone-ahead (all at 20ms/125MB; off and auto on other links)
  --links A,B           each LATENCY/BANDWIDTH (20ms/125MB,20ms/12.5MB,2ms/125MB,100ms/125MB)
  --connection-rate N   bytes a second on one connection (60MB)
  --parallel N          turns at once, each with its own store (1)
  --filter FILE, --plugin FILE, --tester FILE, --rclone FILE
)";

// All that runs on one link.
struct Round {
  std::string latency;
  std::string bandwidth;
  Link link = {};
  bool standard = false;
  std::vector<Contender> contenders;
  std::vector<Row> rows;  // One for each job.
};

Flags DefaultFlags() {
  return {{"--folder", "../shared/remote"},
          {"--jobs", ""},
          {"--contenders", ""},
          {"--links", std::string(kStandardLink) + ",20ms/12.5MB,2ms/125MB,100ms/125MB"},
          {"--connection-rate", "60MB"},
          {"--parallel", "1"},
          {"--filter", "build/lib/nbdkit-blkcache-filter.so"},
          {"--plugin", "build/lib/nbdkit-blkcache-plugin.so"},
          {"--tester", "build/bin/tester"},
          {"--rclone", "build-rclone/bin/rclone"}};
}

Round PlanRound(const Flags& flags, const std::string& link, const std::vector<Job>& jobs) {
  Round round;
  round.link = ParseLink(link, flags.at("--connection-rate"));
  round.latency = Split(link, '/')[0];
  round.bandwidth = Split(link, '/')[1];
  round.standard = link == kStandardLink;
  const std::string& names = flags.at("--contenders");
  round.contenders = Choose(AllContenders(), names.empty() && !round.standard ? "off,auto" : names);
  const std::string why = WhyNoRclone(flags.at("--rclone"));
  const auto is_rclone = [](const Contender& c) { return c.kind == Contender::kRclone; };
  if (!why.empty() && std::erase_if(round.contenders, is_rclone) > 0) {
    std::printf("Skipping rclone: %s.\n", why.c_str());
  }
  for (const Job& job : jobs) round.rows.push_back({job.name, {}, {}});
  return round;
}

// Fills in the rounds' rows. Returns whether every turn succeeded.
bool RunTurns(const Programs& programs, const std::vector<Job>& jobs, size_t parallel,
              std::vector<Round>& rounds) {
  struct Turn {
    Round* round;
    const Contender* contender;
    size_t job;
  };
  std::vector<Turn> turns;
  for (Round& round : rounds) {
    for (const Contender& contender : round.contenders) {
      for (size_t job = 0; job < jobs.size(); job++) turns.push_back({&round, &contender, job});
    }
  }

  std::atomic<size_t> next = 0;
  std::atomic<bool> ok = true;
  std::mutex mutex;
  const auto work = [&] {
    for (size_t i = next++; i < turns.size() && !interrupted; i = next++) {
      const auto [round, contender, job] = turns[i];
      const std::string label =
          round->latency + "/" + round->bandwidth + " " + jobs[job].name + " " + contender->name;
      try {
        const Result result = RunTurn(programs, *contender, jobs[job], round->link);
        std::printf("%-44s %7.2f s %8.1f MiB %6s requests\n", label.c_str(), result.seconds,
                    result.mib, std::to_string(result.requests).c_str());
        std::optional<double> predicted;
        if (contender->name == "auto") {
          predicted = Predict(programs, jobs[job], round->latency, round->bandwidth);
        }
        const std::lock_guard lock(mutex);
        round->rows[job].results[contender->name] = result;
        if (predicted) round->rows[job].predicted = predicted;
      } catch (const std::exception& error) {
        std::printf("%-44s FAILED: %s\n", label.c_str(), error.what());
        ok = false;
      }
    }
  };
  std::vector<std::thread> workers(std::min(parallel, turns.size()));
  for (std::thread& worker : workers) worker = std::thread(work);
  for (std::thread& worker : workers) worker.join();
  return ok && !interrupted;
}

int Main(const Flags& flags) {
  const std::vector<Job> jobs = Choose(LoadJobs(flags.at("--folder")), flags.at("--jobs"));
  const Programs programs = {std::filesystem::absolute(flags.at("--filter")),
                             std::filesystem::absolute(flags.at("--plugin")), flags.at("--tester"),
                             flags.at("--rclone")};
  const auto parallel = static_cast<size_t>(std::max(1.0, ParseAmount(flags.at("--parallel"), "")));
  std::vector<Round> rounds;
  for (const std::string& link : Split(flags.at("--links"), ',')) {
    rounds.push_back(PlanRound(flags, link, jobs));
  }
  const bool ok = RunTurns(programs, jobs, parallel, rounds);
  for (const Round& round : rounds) {
    std::printf("\n%s a request, %s/s in all\n\n", round.latency.c_str(), round.bandwidth.c_str());
    Report(round.rows, round.contenders, round.standard);
  }
  if (!ok) std::printf("\nSome turns did not finish, and the figures leave them out.\n");
  return ok ? 0 : 1;
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  return bench::RunMain(argc, argv, bench::kUsage, bench::DefaultFlags(), bench::Main);
}
