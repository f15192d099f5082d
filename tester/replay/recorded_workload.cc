#include "tester/replay/recorded_workload.h"

#include <algorithm>
#include <span>

#include "mdadm.h"
#include "tester/analysis/simulation.h"

namespace tester {
namespace {

// The blocks that requests look up. A mount empties the cache, so each mount's have their own keys.
class TouchedBlocks : public TraceReader {
 public:
  TouchedBlocks(const std::string& name, std::span<const WorkloadCommand> commands)
      : name_(name), commands_(commands) {}

  size_t Read(std::span<uint64_t> keys, std::span<uint8_t> writes) override {
    size_t count = 0;
    while (count < keys.size() && (next_ < end_ || NextRequest())) keys[count++] = next_++;
    std::ranges::fill(writes, 0);  // A write-through cache has no dirty blocks.
    return count;
  }

  std::string Describe(uint64_t key) const override { return std::to_string(key); }
  const std::string& name() const override { return name_; }
  std::string_view format() const override { return "workload"; }
  uint64_t page_size() const override { return JBOD_BLOCK_SIZE; }

 private:
  bool NextRequest() {
    while (!commands_.empty()) {
      const WorkloadCommand& command = commands_.front();
      commands_ = commands_.subspan(1);
      if (command.kind == WorkloadCommand::Kind::kMount) base_ += MDADM_DEVICE_BYTES;
      if (command.length == 0) continue;
      next_ = (base_ + command.address) / JBOD_BLOCK_SIZE;
      end_ = (base_ + command.address + command.length - 1) / JBOD_BLOCK_SIZE + 1;
      return true;
    }
    return false;
  }

  const std::string& name_;
  std::span<const WorkloadCommand> commands_;
  uint64_t base_ = 0;
  uint64_t next_ = 0;
  uint64_t end_ = 0;
};

}  // namespace

RecordedWorkload::RecordedWorkload(const std::string& path) {
  WorkloadReader reader(path);
  name_ = reader.name();
  while (const auto command = reader.Next()) commands_.push_back(*command);
}

void RecordedWorkload::Replay(Device& device) const {
  for (const WorkloadCommand& command : commands_) Execute(command, name_, device);
}

std::map<uint64_t, uint64_t> RecordedWorkload::OptHits(const std::vector<uint64_t>& sizes) const {
  TouchedBlocks trace(name_, commands_);
  const SimulationPlan plan = {.designs = {"opt"}, .sizes = {sizes.begin(), sizes.end()}};
  std::map<uint64_t, uint64_t> hits;
  for (const RunResult& run : Simulate(trace, plan).runs) hits[run.size] = run.counts.hits();
  return hits;
}

}  // namespace tester
