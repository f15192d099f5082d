#pragma once

#include "tester/readers/format_trial.h"

namespace tester::readers {

struct Detection {
  std::string_view name;
  std::unique_ptr<LineFormat> format;
  std::vector<std::string> doubts;  // Each names the flag that settles it.
};

// Finds the text format that the options ask for or the first lines show, and moves `lines` past
// the title and the header. Throws InputError.
Detection DetectFormat(LineReader& lines, const TraceOptions& options);

// The warning that a file may not be of the format that was detected.
std::string FormatWarning(std::string_view format, std::string_view doubt, std::string_view remedy);

// A warning for each flag that does not change how the file is read.
std::vector<std::string> IgnoredFlags(const TraceOptions& options, const Trial& trial);

}  // namespace tester::readers
