// Any bytes as a trace, read with the options that its last four bytes choose. Naming the format
// takes each parser to inputs that detection would turn away.

#include "tests/fuzz/fuzz_trace.h"

namespace {

constexpr size_t kChoiceBytes = 4;

tester::TraceOptions ChooseOptions(const uint8_t* choice) {
  static const std::vector<std::string> formats = tester::TraceFormatNames();
  constexpr uint64_t kSizes[] = {4096, 1, 3, 512, 1000, 1 << 30, uint64_t{1} << 63, UINT64_MAX};
  constexpr const char* kColumns[] = {"", "1", "2", "3", "5", "none", "offset", "time"};

  tester::TraceOptions options;
  options.format = formats[choice[0] % formats.size()];
  options.page_size = kSizes[choice[1] % 8];
  options.page_size_given = choice[1] & 8;
  options.addresses = choice[1] & 16;
  if (options.format != "csv") return options;
  tester::CsvOptions& csv = options.csv;
  (choice[1] & 8 ? csv.key_column : csv.offset_column) = kColumns[choice[1] >> 5];
  if (choice[1] & 16) csv.write_ops = {"1", "write"};
  csv.size_column = kColumns[choice[2] % 8];
  csv.op_column = kColumns[choice[2] >> 3 & 7];
  csv.device_column = kColumns[choice[3] % 8];
  if (choice[0] & 128) csv.count_column = kColumns[choice[3] >> 3 & 7];
  if (choice[0] & 32) csv.event_column = kColumns[choice[3] >> 5];
  if (choice[0] & 64) csv.read_ops = {"0"};
  if (choice[2] & 64) csv.offset_unit = kSizes[choice[3] >> 5];
  if (choice[2] & 128) csv.size_unit = kSizes[choice[3] >> 3 & 7];
  return options;
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  if (size < kChoiceBytes) return 0;
  size -= kChoiceBytes;
  const std::string_view bytes(reinterpret_cast<const char*>(data), size);
  ReadTrace(bytes, ChooseOptions(data + size), 16);
  return 0;
}
