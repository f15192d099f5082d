#include "tester/replay/device.h"

namespace tester {

void Execute(const WorkloadCommand& command, std::string_view file, Device& device) {
  using Kind = WorkloadCommand::Kind;
  try {
    switch (command.kind) {
      case Kind::kMount:
        return device.Mount();
      case Kind::kUnmount:
        return device.Unmount();
      case Kind::kWritePermit:
        return device.SetWritable(true);
      case Kind::kWritePermitRevoke:
        return device.SetWritable(false);
      case Kind::kSignAll:
        return device.SignAll();
      case Kind::kRead:
        return device.Read(command.address, command.length);
      case Kind::kWrite:
        return device.Write(command.address, command.length, command.fill);
    }
  } catch (const DeviceError& error) {
    throw InputError(file, command.line, error.what());
  }
}

void Replay(WorkloadReader& workload, Device& device) {
  while (const auto command = workload.Next()) Execute(*command, workload.name(), device);
}

}  // namespace tester
