// Writes tester's manual page or its bash completion. The build runs it, and it is not installed.

#include <cstdio>

#include "tester/commands/commands.h"
#include "tester/manual/documents.h"
#include "tester/reports/output.h"

int main(int argc, char** argv) try {
  const std::string_view kind = argc == 3 ? argv[1] : "";
  if (kind != "page" && kind != "completion") {
    std::fputs("Usage: write_tester_manual page|completion OUTPUT\n", stderr);
    return 2;
  }
  const tester::Program program(tester::MakeReplayCommand, tester::kSubcommands);
  tester::WriteFile(argv[2],
                    kind == "page" ? FormatManualPage(program) : FormatBashCompletion(program));
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
