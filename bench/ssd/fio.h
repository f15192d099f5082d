#pragma once

#include <fmt/core.h>

#include <sstream>
#include <string>
#include <vector>

#include "tests/run_command.h"

namespace ssd_bench {

enum class Verb { kRead, kWrite };

// Random 4 KiB requests a second with O_DIRECT, over half a second. 0 if the system lacks the
// engine.
inline double Fio(const std::string& path, Verb verb, const std::string& engine, size_t depth,
                  std::vector<std::string> flags = {}) {
  flags.insert(flags.begin(),
               {"fio", "--name=bench", "--filename=" + path, "--ioengine=" + engine, "--direct=1",
                verb == Verb::kRead ? "--rw=randread" : "--rw=randwrite", "--bs=4k",
                "--norandommap", "--randrepeat=0", "--time_based", "--runtime=500ms", "--thread",
                fmt::format("--{}={}", engine == "psync" ? "numjobs" : "iodepth", depth),
                "--group_reporting", "--output-format=terse"});
  if (verb == Verb::kRead) flags.emplace_back("--readonly");
  const CommandResult result = RunCommand(flags);
  const int rate_field = verb == Verb::kRead ? 8 : 49;
  std::istringstream fields(result.out);
  std::string field;
  for (int at = 0; at < rate_field; ++at) std::getline(fields, field, ';');
  return result.status == 0 ? std::stod(field) : 0;
}

}  // namespace ssd_bench
