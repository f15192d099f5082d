// A command with all that it declares. The parser, the help text, the manual page and the bash
// completion are all made from these.

#pragma once

#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "tester/cli/command.h"

namespace tester {

inline constexpr std::string_view kHelpCommand = "help";

struct DeclaredCommand {
  explicit DeclaredCommand(CommandFactory make);

  // The flag that takes bare arguments, or null.
  const Flag* Positional() const;

  std::unique_ptr<Command> command;
  Command::Help help;
  Flags flags;  // with --help, and for the root --version, neither of which has a `parse`
};

struct Program {
  Program(CommandFactory make_root, std::span<const CommandFactory> make_subcommands);

  // Null if there is none.
  const DeclaredCommand* FindSubcommand(std::string_view name) const;
  std::vector<std::string> SubcommandNames() const;

  // The root, and then the subcommands.
  std::vector<const DeclaredCommand*> All() const;

  // "tester" or "tester sim".
  std::string FullName(const DeclaredCommand& command) const;

  DeclaredCommand root;
  std::deque<DeclaredCommand> subcommands;
};

}  // namespace tester
