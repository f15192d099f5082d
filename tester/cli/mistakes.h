// Explains a command line that the parser has refused. The parser reports what it checks first,
// which is often only a consequence: after a misspelt flag, its value is taken for the trace.

#pragma once

#include <optional>
#include <span>
#include <string>

#include "tester/cli/declared_command.h"

namespace tester {

struct Mistake {
  const DeclaredCommand* command;  // whose help text applies
  std::string message;
};

// The first word that is unknown or out of place. `words` excludes the program's name. Values are
// not checked, and neither are the rules between flags.
std::optional<Mistake> FindMistake(const Program& program, std::span<const std::string> words);

// The message for a word that stands where a command should.
std::string DescribeUnknownCommand(const Program& program, const std::string& word);

// The message for a required flag or argument that was left out.
std::string DescribeMissing(const Flag& flag);

}  // namespace tester
