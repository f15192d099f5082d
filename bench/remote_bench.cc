// Cold starts from a remote disk: the filter over nbdkit's curl plugin, against rclone mount.

#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <filesystem>

#include "bench/remote_report.h"

namespace bench {
namespace {

constexpr char kUsage[] = R"(usage: remote_bench [FLAG VALUE]...
  --folder DIR          jobs.tsv and a CSV for each job (../shared/remote)
  --jobs A,B            which of them (all)
  --contenders A,B      of off, auto, profile, rclone, rclone-small, rclone-streams and
                        rclone-ahead (all at 20ms/125MB; off and auto on other links)
  --links A,B           each LATENCY/BANDWIDTH (20ms/125MB,20ms/12.5MB,2ms/125MB,100ms/125MB)
  --connection-rate N   bytes a second on one connection (60MB)
  --parallel N          turns at once, each with its own store (1)
  --filter FILE, --tester FILE, --rclone FILE
)";
constexpr char kStandardLink[] = "20ms/125MB";

using Flags = std::map<std::string, std::string>;

// All that runs on one link.
struct Round {
  std::string latency;
  std::string bandwidth;
  Link link = {};
  bool standard = false;
  std::vector<Contender> contenders;
  std::vector<Row> rows;  // One for each job.
};

Flags ParseFlags(int argc, char** argv) {
  Flags flags = {{"--folder", "../shared/remote"},
                 {"--jobs", ""},
                 {"--contenders", ""},
                 {"--links", std::string(kStandardLink) + ",20ms/12.5MB,2ms/125MB,100ms/125MB"},
                 {"--connection-rate", "60MB"},
                 {"--parallel", "1"},
                 {"--filter", "build/lib/nbdkit-blkcache-filter.so"},
                 {"--tester", "build/bin/tester"},
                 {"--rclone", "build-rclone/bin/rclone"}};
  for (int i = 1; i < argc; i += 2) {
    if (!flags.contains(argv[i]) || i + 1 == argc) throw std::invalid_argument(kUsage);
    flags[argv[i]] = argv[i + 1];
  }
  return flags;
}

std::vector<std::string> Split(const std::string& text, char separator) {
  std::vector<std::string> parts;
  std::istringstream stream(text);
  for (std::string part; std::getline(stream, part, separator);) parts.push_back(part);
  return parts;
}

double ParseAmount(const std::string& text, const std::string& unit) {
  char* end = nullptr;
  const double number = std::strtod(text.c_str(), &end);
  if (end != unit || !(number > 0 && number < 1e6)) {
    throw std::runtime_error("expected an amount such as 20" + unit + ", not " + text);
  }
  return number;
}

// The items that the list names, or all if it is empty.
template <typename T>
std::vector<T> Choose(const std::vector<T>& all, const std::string& list) {
  if (list.empty()) return all;
  std::vector<T> chosen;
  for (const std::string& name : Split(list, ',')) {
    const auto found = std::ranges::find(all, name, &T::name);
    if (found == all.end()) throw std::runtime_error("no job or contender is called " + name);
    chosen.push_back(*found);
  }
  return chosen;
}

// Empty if rclone can run.
std::string WhyNoRclone(const std::string& rclone) {
  if (access(rclone.c_str(), X_OK) != 0) return "there is no " + rclone;
  if (access("/dev/fuse", R_OK | W_OK) != 0) return "/dev/fuse is missing or may not be used";
  return "";
}

Round PlanRound(const Flags& flags, const std::string& link, const std::vector<Job>& jobs) {
  const std::vector<std::string> parts = Split(link, '/');
  if (parts.size() != 2) throw std::runtime_error("a link is like 20ms/125MB, not " + link);
  Round round;
  round.latency = parts[0];
  round.bandwidth = parts[1];
  round.link = {ParseAmount(round.latency, "ms") / 1e3, ParseAmount(round.bandwidth, "MB") * 1e6,
                ParseAmount(flags.at("--connection-rate"), "MB") * 1e6};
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
  const Programs programs = {std::filesystem::absolute(flags.at("--filter")), flags.at("--tester"),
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
  std::setvbuf(stdout, nullptr, _IOLBF, 0);
  // The store is on loopback, where no proxy could reach it.
  setenv("no_proxy", "127.0.0.1", 1);
  for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGPIPE}) {
    std::signal(signal, [](int) { bench::interrupted = true; });
  }
  try {
    return bench::Main(bench::ParseFlags(argc, argv));
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 2;
  }
}
