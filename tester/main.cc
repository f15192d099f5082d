#include <vector>

#include "tester/cli/command.h"
#include "tester/commands/commands.h"

int main(int argc, char** argv) {
  const std::vector<tester::CommandFactory> subcommands = {
      // In the order of --help.
      tester::MakeCompareCommand,  tester::MakeGenerateCommand, tester::MakeSimCommand,
      tester::MakeDistanceCommand, tester::MakePagingCommand,   tester::MakeCacherCommand,
      tester::MakeReportCommand,   tester::MakeScoreCommand,    tester::MakeProfileCommand,
      tester::MakeSsdCommand,
  };
  return tester::RunCommandLine(argc, argv, tester::MakeReplayCommand, subcommands);
}
