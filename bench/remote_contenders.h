// Replays a job, cold and one read at a time, through the filter or through rclone.

#pragma once

#include <atomic>
#include <optional>
#include <string>
#include <vector>

#include "bench/remote_jobs.h"
#include "bench/remote_store.h"

namespace bench {

struct Programs {
  std::string filter;
  std::string tester;
  std::string rclone;
};

struct Contender {
  enum Kind : uint8_t { kFilter, kFilterWithProfile, kRclone };

  std::string name;
  Kind kind;
  std::vector<std::string> settings;
};

struct Result {
  double seconds;
  double mib;
  uint64_t requests;
};

// Once set, every turn throws, and so unmounts and removes its files.
inline std::atomic<bool> interrupted = false;

std::vector<Contender> AllContenders();

// The time runs from when the server is ready, so it includes opening the disk. Throws on a wrong
// byte.
Result RunTurn(const Programs& programs, const Contender& contender, const Job& job,
               const Link& link);

// The seconds that `tester sim` predicts, if it can be run.
std::optional<double> Predict(const Programs& programs, const Job& job, const std::string& latency,
                              const std::string& bandwidth);

}  // namespace bench
