#pragma once

#include <cstddef>
#include <memory>
#include <string_view>

#include "tester/readers/bytes/line_reader.h"
#include "tester/readers/formats/line_format.h"
#include "tester/readers/trace_options.h"

namespace tester::readers {

struct Detection {
  std::string_view name;
  std::unique_ptr<LineFormat> format;
  std::vector<std::string> doubts;  // Each names the flag that settles it.
};

// Finds the text format that the options ask for or the first lines show, and moves `lines` past
// the title and the header. Throws InputError.
Detection DetectFormat(LineReader& lines, const TraceOptions& options);

}  // namespace tester::readers
