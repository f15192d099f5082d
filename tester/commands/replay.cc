#include "tester/commands/commands.h"

namespace tester {
namespace {

class ReplayCommand : public Command {
 public:
  Help Describe() const override {
    return {"tester", "Replays workloads on the storage stack, and simulates caches on traces.",
            "tester --help"};
  }
  void Declare(Flags&) override {}
  int Run() override { throw UsageError("a subcommand is required"); }
};

}  // namespace

std::unique_ptr<Command> MakeReplayCommand() { return std::make_unique<ReplayCommand>(); }

}  // namespace tester
