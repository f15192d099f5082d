// What the build makes from the commands' own declarations, besides the help text.

#pragma once

#include <string>

#include "tester/cli/declared_command.h"

namespace tester {

// tester(1), in roff.
std::string FormatManualPage(const Program& program);

// A script for bash to source. It needs nothing from the package bash-completion.
std::string FormatBashCompletion(const Program& program);

}  // namespace tester
