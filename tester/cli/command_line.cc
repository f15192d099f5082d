// The only file that includes CLI11, which is slow to compile.

#include <fmt/core.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <cstdio>
#include <new>

#include "tester/cli/command.h"
#include "tester/reports/output.h"

namespace tester {
namespace {

constexpr int kExitFailure = 1;
constexpr int kExitUsage = 2;
constexpr size_t kHelpColumn = 32;

// CLI11 would follow each flag with its type, its count and every flag that it needs or excludes.
class BriefFormatter : public CLI::Formatter {
 public:
  std::string make_option_opts(const CLI::Option* option) const override {
    if (!option->nonpositional() || option->get_type_size() == 0) return "";
    return " " + option->get_type_name() + (option->get_required() ? " (required)" : "");
  }

  // Wrapped to fit 100 columns.
  std::string make_option_desc(const CLI::Option* option) const override {
    constexpr size_t kWidth = 100 - kHelpColumn;
    std::string text = option->get_description();
    for (size_t start = 0; text.size() - start > kWidth;) {
      const size_t space = text.rfind(' ', start + kWidth);
      if (space == std::string::npos || space < start) break;
      text[space] = '\n';
      start = space + 1;
    }
    return text;
  }
};

void ParseValues(const Flag& flag, const std::vector<std::string>& values) {
  try {
    for (const std::string& value : values) flag.parse(value);
  } catch (const UsageError& error) {
    const std::string last_name = flag.names.substr(flag.names.rfind(',') + 1);
    throw UsageError(fmt::format("{}: {}", last_name, error.what()));
  }
}

CLI::Option* AddFlag(CLI::App& app, const Flag& flag) {
  if (flag.value_name.empty()) {
    const auto set = [flag] { flag.parse(""); };
    return app.add_flag_callback(flag.names, set, flag.help)->disable_flag_override();
  }
  const auto parse = [flag](const CLI::results_t& values) {
    ParseValues(flag, values);
    return true;
  };
  CLI::Option* option = app.add_option(flag.names, parse, flag.help);
  option->type_name(flag.value_name)->required(flag.required);
  if (flag.repeatable && option->get_positional()) option->expected(1, -1)->allow_extra_args();
  if (flag.repeatable) option->take_all();
  return option;
}

void Declare(CLI::App& app, Command& command) {
  const Command::Help help = command.Describe();
  app.description(help.summary);
  app.footer("Example:\n  " + CLI::detail::find_and_replace(help.example, "\n", "\n  "));

  Flags flags;
  command.Declare(flags);
  std::vector<CLI::Option*> options;
  for (const Flag& flag : flags.all()) options.push_back(AddFlag(app, flag));
  for (size_t i = 0; i < options.size(); ++i) {
    for (const std::string& other : flags.all()[i].excludes) options[i]->excludes(other);
    for (const std::string& other : flags.all()[i].needs) options[i]->needs(other);
  }
}

class CommandLine {
 public:
  CommandLine(CommandFactory root, std::span<const CommandFactory> subcommands) : root_(root()) {
    app_.name(root_->Describe().name);
    app_.formatter(std::make_shared<BriefFormatter>());
    app_.get_formatter()->column_width(kHelpColumn);
    app_.set_version_flag("--version", "tester (blkcache) " BLKCACHE_VERSION);
    app_.require_subcommand(0, 1);
    Declare(app_, *root_);
    for (const CommandFactory make : subcommands) {
      std::unique_ptr<Command> command = make();
      const std::string name = command->Describe().name;
      Declare(*app_.add_subcommand(name), *command);
      subcommands_[name] = std::move(command);
    }
  }

  int Run(int argc, const char* const* argv) {
    try {
      app_.parse(argc, argv);
    } catch (const CLI::CallForVersion& version) {
      Print(fmt::format("{}\n", version.what()));
      return 0;
    } catch (const CLI::Success&) {
      Print(app_.help());
      return 0;
    } catch (const CLI::ParseError& error) {
      throw UsageError(error.what());
    }
    if (app_.get_subcommands().empty()) return root_->Run();

    const std::string name = app_.get_subcommands().front()->get_name();
    if (!app_.parse_order().empty()) {
      const std::string stray = app_.parse_order().front()->get_name();
      throw UsageError(fmt::format("{} cannot stand before '{}'", stray, name));
    }
    return subcommands_.at(name)->Run();
  }

  // "tester", or "tester sim" once that much has been parsed.
  std::string Name() const {
    const std::vector<CLI::App*> chosen = app_.get_subcommands();
    return app_.get_name() + (chosen.empty() ? "" : " " + chosen.front()->get_name());
  }

 private:
  CLI::App app_;
  std::unique_ptr<Command> root_;
  std::map<std::string, std::unique_ptr<Command>> subcommands_;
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
    const int status = line.Run(argc, argv);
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
