// The simulated array behind jbod.h.

#include "jbod.h"

#include <fmt/format.h>

#include <array>
#include <cstdio>
#include <cstring>
#include <numeric>
#include <utility>

#include "jbod/src/signature.h"

namespace blk::jbod {
namespace {

using PerCommand = std::array<uint64_t, JBOD_NUM_CMDS>;

constexpr PerCommand kCosts = {1000, 1000, 500, 50, 100, 0, 0, 200, 0};

class SimulatedArray {
 public:
  jbod_error_t Execute(uint32_t command, uint32_t disk, uint32_t block, uint8_t* buffer) {
    switch (command) {
      case JBOD_MOUNT:
        return Mount();
      case JBOD_UNMOUNT:
        return std::exchange(mounted_, false) ? JBOD_NO_ERROR : JBOD_ALREADY_UNMOUNTED;
      case JBOD_WRITE_PERMISSION:
        return std::exchange(writable_, true) ? JBOD_WRITE_PERMISSION_ALREADY_GRANTED
                                              : JBOD_NO_ERROR;
      case JBOD_REVOKE_WRITE_PERMISSION:
        return std::exchange(writable_, false) ? JBOD_NO_ERROR
                                               : JBOD_WRITE_PERMISSION_ALREADY_REVOKED;
      case JBOD_SEEK_TO_DISK:
        return Seek(disk, 0);
      case JBOD_SEEK_TO_BLOCK:
        return Seek(head_disk_, block);
      case JBOD_READ_BLOCK:
        return Read(buffer);
      case JBOD_WRITE_BLOCK:
        return Write(buffer);
      case JBOD_SIGN_BLOCK:
        return mounted_ ? Sign(disk, block) : JBOD_UNMOUNTED;
      default:
        return JBOD_BAD_CMD;
    }
  }

  jbod_error_t Sign(uint32_t disk, uint32_t block) const {
    if (disk >= JBOD_NUM_DISKS) return JBOD_BAD_DISK_NUM;
    if (block >= JBOD_NUM_BLOCKS_PER_DISK) return JBOD_BAD_BLOCK_NUM;
    return PrintSignature(disk, block, blocks_[disk][block]) ? JBOD_NO_ERROR : JBOD_BAD_READ;
  }

 private:
  jbod_error_t Mount() {
    if (std::exchange(mounted_, true)) return JBOD_ALREADY_MOUNTED;
    std::memset(blocks_, 0, sizeof(blocks_));
    return Seek(0, 0);
  }

  jbod_error_t Seek(uint32_t disk, uint32_t block) {
    if (!mounted_) return JBOD_UNMOUNTED;
    head_disk_ = disk;
    head_block_ = block;
    return JBOD_NO_ERROR;
  }

  jbod_error_t Read(uint8_t* buffer) {
    if (!mounted_) return JBOD_UNMOUNTED;
    if (buffer == nullptr || head_block_ == JBOD_NUM_BLOCKS_PER_DISK) return JBOD_BAD_READ;
    std::memcpy(buffer, blocks_[head_disk_][head_block_++], JBOD_BLOCK_SIZE);
    return JBOD_NO_ERROR;
  }

  jbod_error_t Write(const uint8_t* buffer) {
    if (!mounted_) return JBOD_UNMOUNTED;
    if (buffer == nullptr || head_block_ == JBOD_NUM_BLOCKS_PER_DISK || !writable_) {
      return JBOD_BAD_WRITE;
    }
    std::memcpy(blocks_[head_disk_][head_block_++], buffer, JBOD_BLOCK_SIZE);
    return JBOD_NO_ERROR;
  }

  alignas(64) uint8_t blocks_[JBOD_NUM_DISKS][JBOD_NUM_BLOCKS_PER_DISK][JBOD_BLOCK_SIZE] = {};
  uint32_t head_disk_ = 0;
  uint32_t head_block_ = 0;
  bool mounted_ = false;
  bool writable_ = false;
};

constinit SimulatedArray simulated_array;
constinit PerCommand command_counts = {};

int Report(jbod_error_t error) {
  if (error == JBOD_NO_ERROR) return 0;
  jbod_error = error;
  return -1;
}

}  // namespace
}  // namespace blk::jbod

using blk::jbod::command_counts;
using blk::jbod::Report;
using blk::jbod::simulated_array;

int jbod_operation(uint32_t op, uint8_t* block) {
  const uint32_t command = op >> 12 & 0x3f;
  if (command < JBOD_NUM_CMDS) ++command_counts[command];
  return Report(simulated_array.Execute(command, op & 0xf, op >> 4 & 0xff, block));
}

int jbod_sign_block(int disk_num, int block_num) {
  return Report(
      simulated_array.Sign(static_cast<uint32_t>(disk_num), static_cast<uint32_t>(block_num)));
}

uint64_t jbod_get_cost(void) {
  return std::inner_product(command_counts.begin(), command_counts.end(), blk::jbod::kCosts.begin(),
                            uint64_t{0});
}

uint64_t jbod_get_command_count(int command) {
  return command >= 0 && command < JBOD_NUM_CMDS ? command_counts[static_cast<size_t>(command)] : 0;
}

void jbod_reset_counters(void) { command_counts = {}; }

void jbod_print_cost(void) {
  // fmt::print() would throw if the write failed.
  char line[32] = {};
  fmt::format_to_n(line, sizeof(line) - 1, "Cost: {}\n", jbod_get_cost());
  std::fputs(line, stderr);
}
