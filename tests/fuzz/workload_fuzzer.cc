// Any bytes as a workload. Having no detection to pass, it gets furthest in the input layer.

#include "tester/readers/workload_reader.h"
#include "tests/tester/readers/memory_file.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const MemoryFile file({reinterpret_cast<const char*>(data), size});
  try {
    tester::WorkloadReader reader(file.path());
    uint64_t line = 0;
    while (const std::optional<tester::WorkloadCommand> command = reader.Next()) {
      if (command->line <= line) std::abort();
      line = command->line;
    }
  } catch (const tester::InputError&) {
    // Refusing is right; any other exception counts as a crash.
  }
  return 0;
}
