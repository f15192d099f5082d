// The only file that includes CLI11, which is slow to compile.

#include <fmt/core.h>
#include <unistd.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <cstdio>
#include <new>

#include "mdadm/cli/wrap.h"
#include "tester/cli/declared_command.h"
#include "tester/cli/mistakes.h"
#include "tester/reports/output.h"

namespace tester {
namespace {

using blk::cli::Wrap;

constexpr int kExitFailure = 1;
constexpr int kExitUsage = 2;
constexpr size_t kHelpColumn = 32;
constexpr size_t kHelpWidth = 100;

// CLI11 would follow each flag with its type, its count and every flag that it needs or excludes.
class BriefFormatter : public CLI::Formatter {
 public:
  std::string make_option_opts(const CLI::Option* option) const override {
    if (!option->nonpositional() || option->get_type_size() == 0) return "";
    return " " + option->get_type_name() + (option->get_required() ? " (required)" : "");
  }

  std::string make_option_desc(const CLI::Option* option) const override {
    return Wrap(option->get_description(), kHelpWidth - kHelpColumn);
  }

  // The commands come before the flags, which most users of the program do not need.
  std::string make_help(const CLI::App* app, std::string name,
                        CLI::AppFormatMode mode) const override {
    const std::string commands = make_subcommands(app, mode);
    return make_description(app) + make_usage(app, name) + commands +
           (commands.empty() ? ""
                             : "Run 'tester help COMMAND' for the flags of a command, or 'man "
                               "tester' for them all.\n") +
           make_positionals(app) + make_groups(app, mode) + "\n" + make_footer(app);
  }
};

void ParseValues(const Flag& flag, const std::vector<std::string>& values) {
  for (const std::string& value : values) {
    try {
      flag.parse(value);
    } catch (const UsageError& error) {
      if (value.starts_with("--")) {
        throw UsageError(fmt::format("{} needs a value before {}", flag.Name(), value));
      }
      throw UsageError(fmt::format("{}: {}", flag.Name(), error.what()));
    }
  }
}

CLI::Option* AddFlag(CLI::App& app, const Flag& flag) {
  if (flag.Name() == "--help") return app.set_help_flag(flag.names, flag.help);
  if (flag.Name() == "--version") {
    return app.set_version_flag(flag.names, "tester (blkcache) " BLKCACHE_VERSION, flag.help);
  }
  if (flag.value_name.empty()) {
    const auto set = [&flag] { flag.parse(""); };
    return app.add_flag_callback(flag.names, set, flag.help)->disable_flag_override();
  }
  const auto parse = [&flag](const CLI::results_t& values) {
    ParseValues(flag, values);
    return true;
  };
  CLI::Option* option = app.add_option(flag.names, parse, flag.help);
  option->type_name(flag.value_name)->required(flag.required);
  if (flag.repeatable && option->get_positional()) option->expected(1, -1)->allow_extra_args();
  if (flag.repeatable) option->take_all();
  return option;
}

void Declare(CLI::App& app, const DeclaredCommand& command) {
  const Command::Help& help = command.help;
  app.description(help.summary);
  const std::string details = help.details.empty() ? "" : Wrap(help.details, kHelpWidth) + "\n\n";
  app.footer(details + "Example:\n  " + CLI::detail::find_and_replace(help.example, "\n", "\n  "));

  const std::deque<Flag>& flags = command.flags.all();
  std::vector<CLI::Option*> options;
  options.reserve(flags.size());
  for (const Flag& flag : flags) options.push_back(AddFlag(app, flag));
  for (size_t i = 0; i < options.size(); ++i) {
    for (const std::string& other : flags[i].excludes) options[i]->excludes(other);
    for (const std::string& other : flags[i].needs) options[i]->needs(other);
  }
}

class CommandLine {
 public:
  CommandLine(CommandFactory root, std::span<const CommandFactory> subcommands)
      : program_(root, subcommands) {
    app_.name(program_.root.help.name);
    app_.formatter(std::make_shared<BriefFormatter>());
    app_.get_formatter()->column_width(kHelpColumn);
    app_.get_formatter()->label("SUBCOMMAND", "COMMAND");
    app_.require_subcommand(0, 1);
    Declare(app_, program_.root);
    for (const DeclaredCommand& command : program_.subcommands) {
      Declare(*app_.add_subcommand(command.help.name)->group("Commands"), command);
    }
  }

  int Run(std::vector<std::string> words) {
    TurnHelpIntoFlag(words);
    try {
      Parse(words);
    } catch (const CLI::CallForVersion& version) {
      Print(fmt::format("{}\n", version.what()));
      return 0;
    } catch (const CLI::Success&) {
      Print(app_.help());
      return 0;
    } catch (const CLI::ParseError& error) {
      Refuse(words, error.what());
    } catch (const UsageError& error) {
      Refuse(words, error.what());
    }
    return Chosen().command->Run();
  }

  // "tester", or "tester sim" once that much has been parsed.
  std::string Name() const { return program_.FullName(Chosen()); }

 private:
  const DeclaredCommand& Chosen() const {
    if (mistaken_ != nullptr) return *mistaken_;
    const std::vector<CLI::App*> chosen = app_.get_subcommands();
    return chosen.empty() ? program_.root : *program_.FindSubcommand(chosen.front()->get_name());
  }

  // "help", "help sim" and "sim help", unless a trace is really called "help".
  void TurnHelpIntoFlag(std::vector<std::string>& words) const {
    if (words.size() == 2 && words[1] == kHelpCommand && access(words[1].c_str(), F_OK) != 0 &&
        program_.FindSubcommand(words[0]) != nullptr) {
      words[1] = "--help";
    } else if (!words.empty() && words[0] == kHelpCommand) {
      if (words.size() == 1 || words[1] == kHelpCommand || words[1].starts_with('-')) {
        words = {"--help"};
      } else if (program_.FindSubcommand(words[1]) != nullptr) {
        words = {words[1], "--help"};
      } else {
        throw UsageError(DescribeUnknownCommand(program_, words[1]));
      }
    }
  }

  void Parse(const std::vector<std::string>& words) {
    try {
      app_.parse(std::vector(words.rbegin(), words.rend()));
    } catch (const CLI::RequiredError&) {
      for (const Flag& flag : Chosen().flags.all()) {
        if (flag.required && app_.get_subcommands().at(0)->count(flag.Name()) == 0) {
          throw UsageError(DescribeMissing(flag));
        }
      }
      throw;
    }
    if (!app_.get_subcommands().empty() && !app_.parse_order().empty()) {
      throw UsageError("a flag cannot stand before the command");
    }
  }

  [[noreturn]] void Refuse(const std::vector<std::string>& words, const char* parser_message) {
    const std::optional<Mistake> mistake = FindMistake(program_, words);
    if (!mistake) throw UsageError(parser_message);
    mistaken_ = mistake->command;
    throw UsageError(mistake->message);
  }

  const Program program_;
  CLI::App app_;
  const DeclaredCommand* mistaken_ = nullptr;
};

// Unlike fmt::print(), this does not throw where standard error is closed.
int Fail(int status, const std::string& message) {
  std::fflush(stdout);
  std::fputs((message + "\n").c_str(), stderr);
  return status;
}

}  // namespace

int RunCommandLine(int argc, const char* const* argv, CommandFactory root,
                   std::span<const CommandFactory> subcommands) {
  CommandLine line(root, subcommands);
  try {
    const int status = line.Run({argv + std::min(argc, 1), argv + argc});
    FlushStandardOutput();
    return status;
  } catch (const UsageError& error) {
    return Fail(kExitUsage, fmt::format("{0}: {1}\nTry '{0} --help'.", line.Name(), error.what()));
  } catch (const std::bad_alloc&) {
    return Fail(kExitFailure, line.Name() + ": out of memory");
  } catch (const std::exception& error) {
    return Fail(kExitFailure, error.what());
  }
}

}  // namespace tester
