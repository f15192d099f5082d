// Any bytes as a trace, with the format detected. The fast paths must agree with the full parsers.

#include "tests/fuzz/fuzz_trace.h"

namespace {

// A leading space keeps a line off the fast paths.
std::string Indented(std::string_view text) {
  std::string indented = " ";
  for (const char c : text) {
    indented += c;
    if (c == '\n') indented += ' ';
  }
  return indented;
}

bool IsAscii(std::string_view text) {
  for (const char c : text) {
    if (static_cast<signed char>(c) < ' ' && c != '\t' && c != '\n' && c != '\r') return false;
  }
  return true;
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::string_view bytes(reinterpret_cast<const char*>(data), size);
  const Outcome outcome = ReadTrace(bytes, {}, 256);
  const bool has_fast_path =
      outcome.format == "lis" || outcome.format == "rw" || outcome.format == "keys";
  if (has_fast_path && IsAscii(bytes)) {
    tester::TraceOptions options;
    options.format = outcome.format;
    const Outcome slow = ReadTrace(Indented(bytes), options, 2);
    // Indenting can move a text onto another file type's signature.
    if (!slow.format.empty() && slow != outcome) std::abort();
  }
  return 0;
}
