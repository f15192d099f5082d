#include "tester/cli/declared_command.h"

namespace tester {

DeclaredCommand::DeclaredCommand(CommandFactory make) : command(make()), help(command->Describe()) {
  flags.Parsed("-h,--help", "", nullptr, "Print the help text and exit");
  command->Declare(flags);
}

const Flag* DeclaredCommand::Positional() const {
  for (const Flag& flag : flags.all()) {
    if (!flag.PositionalName().empty()) return &flag;
  }
  return nullptr;
}

Program::Program(CommandFactory make_root, std::span<const CommandFactory> make_subcommands)
    : root(make_root) {
  root.flags.Parsed("--version", "", nullptr, "Print the version and exit");
  for (const CommandFactory make : make_subcommands) subcommands.emplace_back(make);
}

const DeclaredCommand* Program::FindSubcommand(std::string_view name) const {
  for (const DeclaredCommand& command : subcommands) {
    if (command.help.name == name) return &command;
  }
  return nullptr;
}

std::vector<std::string> Program::SubcommandNames() const {
  std::vector<std::string> names;
  names.reserve(subcommands.size());
  for (const DeclaredCommand& command : subcommands) names.push_back(command.help.name);
  return names;
}

std::vector<const DeclaredCommand*> Program::All() const {
  std::vector<const DeclaredCommand*> all = {&root};
  for (const DeclaredCommand& command : subcommands) all.push_back(&command);
  return all;
}

std::string Program::FullName(const DeclaredCommand& command) const {
  return &command == &root ? root.help.name : root.help.name + " " + command.help.name;
}

}  // namespace tester
