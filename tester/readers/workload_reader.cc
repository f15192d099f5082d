#include "tester/readers/workload_reader.h"

#include <fmt/core.h>

#include "tester/readers/bytes/decompress.h"
#include "tester/readers/fields/numbers.h"

namespace tester {
namespace {

using namespace readers;
using Kind = WorkloadCommand::Kind;

struct Syntax {
  std::string_view word;
  Kind kind;
  size_t min_arguments = 0;
  size_t max_arguments = 0;
  std::string_view arguments = "no arguments";
};

constexpr Syntax kCommands[] = {
    {"READ", Kind::kRead, 2, 3, "an address, a length and an optional 0"},
    {"WRITE", Kind::kWrite, 3, 3, "an address, a length and a byte"},
    {"MOUNT", Kind::kMount},
    {"UNMOUNT", Kind::kUnmount},
    {"WRITE_PERMIT", Kind::kWritePermit},
    {"WRITE_PERMIT_REVOKE", Kind::kWritePermitRevoke},
    {"SIGNALL", Kind::kSignAll},
};

}  // namespace

WorkloadCommand ParseWorkloadCommand(std::string_view line, Fields& fields) {
  fields.Split(line, Fields::kBlanks);
  const std::string_view word = fields.size() > 0 ? fields[0] : "";
  const auto is_it = [&](const Syntax& each) { return EqualsIgnoringCase(word, each.word); };
  const Syntax* syntax = std::ranges::find_if(kCommands, is_it);
  if (syntax == std::end(kCommands)) throw BadRecord("unknown command " + Quoted(word));
  const size_t arguments = fields.size() - 1;
  const auto misuse = [&] { return fmt::format("{} takes {}", syntax->word, syntax->arguments); };
  if (arguments < syntax->min_arguments || arguments > syntax->max_arguments)
    throw BadRecord(misuse());
  WorkloadCommand command{.kind = syntax->kind};
  if (arguments == 0) return command;

  command.address = RequireDecimal(fields[1], "address");
  command.length = RequireDecimal(fields[2], "length");
  const uint64_t fill = arguments == 3 ? RequireDecimal(fields[3], "byte") : 0;
  if (syntax->kind == Kind::kRead && fill != 0) throw BadRecord(misuse());
  if (fill > UINT8_MAX) throw BadRecord(fmt::format("the byte {} is above 255", fill));
  command.fill = static_cast<uint8_t>(fill);
  return command;
}

WorkloadReader::WorkloadReader(const std::string& path) : lines_(Decompressed(OpenFile(path))) {}

std::optional<WorkloadCommand> WorkloadReader::Next() {
  const std::optional<std::string_view> line = lines_.Next();
  if (!line) {
    if (empty_) throw InputError(name(), "the workload is empty");
    return std::nullopt;
  }
  empty_ = false;
  try {
    WorkloadCommand command = ParseWorkloadCommand(*line, fields_);
    command.line = lines_.line();
    return command;
  } catch (const BadRecord& bad) {
    throw InputError(name(), lines_.line(), bad.what());
  }
}

}  // namespace tester
