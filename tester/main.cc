#include "tester/cli/command.h"
#include "tester/commands/commands.h"

int main(int argc, char** argv) {
  return tester::RunCommandLine(argc, argv, tester::MakeReplayCommand, tester::kSubcommands);
}
