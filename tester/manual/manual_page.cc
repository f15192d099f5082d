#include "mdadm/cli/manual_page.h"

#include "tester/cli/words.h"
#include "tester/manual/documents.h"

namespace tester {
namespace {

using blk::cli::ManualPage;

// "tester sim [OPTION]... TRACE"
std::string Synopsis(const Program& program, const DeclaredCommand& command) {
  std::string line = program.FullName(command) + " [OPTION]...";
  for (const Flag& flag : command.flags.all()) {
    if (!flag.required) continue;
    if (flag.PositionalName().empty()) line += " " + flag.DashedNames().front();
    line += " " + flag.value_name + (flag.repeatable ? "..." : "");
  }
  return line;
}

// Help texts leave out their last full stop.
std::string Sentence(const std::string& text) { return text.ends_with('.') ? text : text + "."; }

void AddCommand(const DeclaredCommand& command, ManualPage& page) {
  page.Paragraphs(Sentence(command.help.summary));
  page.Paragraphs(command.help.details);
  for (const Flag& flag : command.flags.all()) {
    std::string names = JoinList(flag.DashedNames());
    if (!names.empty() && !flag.value_name.empty()) names += " ";
    std::string text = Sentence(flag.help);
    if (!names.empty() && !flag.PositionalName().empty())
      text += " The flag itself may be left out.";
    page.Item(names, flag.value_name, text);
  }
}

}  // namespace

std::string FormatManualPage(const Program& program) {
  const std::string& name = program.root.help.name;
  ManualPage page(name, "size a block cache from a trace, and compare eviction policies",
                  BLKCACHE_VERSION);
  page.Section("SYNOPSIS");
  std::string synopsis;
  for (const DeclaredCommand& command : program.subcommands)
    synopsis += Synopsis(program, command) + "\n";
  page.Commands(synopsis + name + " help [COMMAND]\n" + Synopsis(program, program.root));

  page.Section("DESCRIPTION");
  page.Paragraphs(
      "tester is the command line of blkcache, a block cache. It replays a trace of accesses "
      "without any data, and reports the hit rate that each eviction policy and cache size would "
      "give. It runs the same policy code as the real cache. Start with 'tester sim TRACE'.");
  for (const DeclaredCommand& command : program.subcommands) {
    page.Item(command.help.name, "", Sentence(command.help.summary));
  }

  page.Section("OPTIONS");
  for (const DeclaredCommand& command : program.subcommands) {
    page.Subsection(program.FullName(command));
    AddCommand(command, page);
  }
  page.Subsection(name + " without a command");
  AddCommand(program.root, page);

  page.Section("EXIT STATUS");
  page.Item("0", "", "The command succeeded.");
  page.Item("1", "", "The command failed, for example because a file could not be read.");
  page.Item("2", "", "The command line was wrong.");

  page.Section("EXAMPLES");
  for (const DeclaredCommand& command : program.subcommands) {
    page.Paragraphs(command.help.summary + ":");
    page.Commands(command.help.example);
  }
  page.Paragraphs("Replay a workload:");
  page.Commands(program.root.help.example);

  page.SeeAlso("nbdkit-blkcache-plugin(1), nbdkit-blkcache-filter(1)",
               "simulator.md, trace-formats.md, policies.md and workloads.md");
  return page.roff();
}

}  // namespace tester
