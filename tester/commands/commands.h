// Each command is one file in this folder, and is named twice here.

#pragma once

#include <memory>

#include "tester/cli/command.h"

namespace tester {

// `tester -w`, and the self-check.
std::unique_ptr<Command> MakeReplayCommand();

std::unique_ptr<Command> MakeCompareCommand();
std::unique_ptr<Command> MakeGenerateCommand();
std::unique_ptr<Command> MakeSimCommand();
std::unique_ptr<Command> MakeProfileCommand();
std::unique_ptr<Command> MakeDistanceCommand();
std::unique_ptr<Command> MakePagingCommand();
std::unique_ptr<Command> MakeCacherCommand();
std::unique_ptr<Command> MakeReportCommand();
std::unique_ptr<Command> MakeScoreCommand();
std::unique_ptr<Command> MakeSsdCommand();

// In the order of --help.
inline constexpr CommandFactory kSubcommands[] = {
    MakeSimCommand, MakeDistanceCommand, MakeReportCommand,  MakeScoreCommand,  MakeProfileCommand,
    MakeSsdCommand, MakeGenerateCommand, MakeCompareCommand, MakePagingCommand, MakeCacherCommand,
};

}  // namespace tester
