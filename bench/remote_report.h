// Prints what was measured on one link, and holds it to the targets.

#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "bench/remote_contenders.h"

namespace bench {

struct Row {
  std::string job;
  std::map<std::string, Result> results;  // By contender.
  std::optional<double> predicted;
};

// The targets against rclone, for profiles and for tester are set only for the standard link.
void Report(const std::vector<Row>& rows, const std::vector<Contender>& contenders,
            bool standard_link);

}  // namespace bench
