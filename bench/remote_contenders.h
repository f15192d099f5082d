// Replays a job, cold and one read at a time, through the filter, the plugin or rclone.

#pragma once

#include <optional>
#include <string>
#include <vector>

#include "bench/remote_jobs.h"
#include "bench/remote_store.h"

namespace bench {

struct Programs {
  std::string filter;
  std::string plugin;
  std::string tester;
  std::string rclone;
};

struct Contender {
  enum Kind : uint8_t { kFilter, kFilterWithProfile, kPlugin, kRclone };

  std::string name;
  Kind kind;
  std::vector<std::string> settings;
};

struct Result {
  double seconds;
  double mib;
  uint64_t requests;
};

std::vector<Contender> AllContenders();

// The time runs from when the server is ready or sends its first request, so it includes opening
// the disk. Throws on a wrong byte.
Result RunTurn(const Programs& programs, const Contender& contender, const Job& job,
               const Link& link);

// The seconds that `tester sim` predicts, if it can be run.
std::optional<double> Predict(const Programs& programs, const Job& job, const std::string& latency,
                              const std::string& bandwidth);

}  // namespace bench
