#pragma once

#include <memory>
#include <span>
#include <string>

#include "tester/cli/flags.h"

namespace tester {

class Command {
 public:
  struct Help {
    std::string name;
    std::string summary;    // one line
    std::string example;    // whole command lines, one a line, which run in an empty folder
    std::string details{};  // paragraphs, one a line
  };

  virtual ~Command() = default;

  virtual Help Describe() const = 0;
  virtual void Declare(Flags& flags) = 0;
  // Returns the exit status, or throws: see UsageError.
  virtual int Run() = 0;
};

using CommandFactory = std::unique_ptr<Command> (*)();

// Runs the subcommand that the arguments name, or else `root`, and returns the exit status. That is
// never 0 unless standard output took everything written to it.
int RunCommandLine(int argc, const char* const* argv, CommandFactory root,
                   std::span<const CommandFactory> subcommands);

}  // namespace tester
