// Workload files: one command for the linear device a line.

#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "tester/readers/bytes/line_reader.h"
#include "tester/readers/fields/fields.h"
#include "tester/readers/input_error.h"

namespace tester {

struct WorkloadCommand {
  enum class Kind { kMount, kUnmount, kWritePermit, kWritePermitRevoke, kSignAll, kRead, kWrite };

  Kind kind = Kind::kMount;
  // Reads and writes only. Whether they fit the device is for the device to say.
  uint64_t address = 0;
  uint64_t length = 0;
  uint8_t fill = 0;  // The byte that a write repeats.
  uint64_t line = 0;

  bool operator==(const WorkloadCommand&) const = default;
};

// `fields` is scratch space. Leaves the command's line at 0. Throws BadRecord.
WorkloadCommand ParseWorkloadCommand(std::string_view line, readers::Fields& fields);

// Streams a workload's commands. The constructor and Next throw InputError.
class WorkloadReader {
 public:
  // "-" is standard input.
  explicit WorkloadReader(const std::string& path);

  // Nothing after the last command. A file without any command is an error.
  std::optional<WorkloadCommand> Next();

  // The file as errors name it.
  const std::string& name() const { return lines_.name(); }

 private:
  readers::LineReader lines_;
  readers::Fields fields_;
  bool empty_ = true;
};

}  // namespace tester
