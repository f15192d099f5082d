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
  size_t min_arguments;
  size_t max_arguments;
  std::string_view usage;
};

constexpr Syntax kCommands[] = {
    {"read", Kind::kRead, 2, 3, "READ takes an address, a length and an optional 0"},
    {"write", Kind::kWrite, 3, 3, "WRITE takes an address, a length and a byte"},
    {"mount", Kind::kMount, 0, 0, "MOUNT takes no arguments"},
    {"unmount", Kind::kUnmount, 0, 0, "UNMOUNT takes no arguments"},
    {"write_permit", Kind::kWritePermit, 0, 0, "WRITE_PERMIT takes no arguments"},
    {"write_permit_revoke", Kind::kWritePermitRevoke, 0, 0,
     "WRITE_PERMIT_REVOKE takes no arguments"},
    {"signall", Kind::kSignAll, 0, 0, "SIGNALL takes no arguments"},
};

const Syntax& FindSyntax(std::string_view word) {
  for (const Syntax& syntax : kCommands) {
    if (EqualsIgnoringCase(word, syntax.word)) return syntax;
  }
  throw BadRecord(fmt::format("unknown command {}", Quoted(word)));
}

}  // namespace

WorkloadCommand ParseWorkloadCommand(std::string_view line, Fields& fields) {
  fields.Split(line, Fields::kBlanks);
  const Syntax& syntax = FindSyntax(fields.size() > 0 ? fields[0] : "");
  const size_t arguments = fields.size() - 1;
  if (arguments < syntax.min_arguments || arguments > syntax.max_arguments) {
    throw BadRecord(std::string(syntax.usage));
  }
  WorkloadCommand command{.kind = syntax.kind};
  if (arguments == 0) return command;

  command.address = RequireDecimal(fields[1], "address");
  command.length = RequireDecimal(fields[2], "length");
  const uint64_t fill = arguments == 3 ? RequireDecimal(fields[3], "byte") : 0;
  if (syntax.kind == Kind::kRead && fill != 0) throw BadRecord(std::string(syntax.usage));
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
