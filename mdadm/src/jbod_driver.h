// Turns block transfers into JBOD commands, in either I/O mode.

#pragma once

#include <cstdint>
#include <optional>

#include "jbod.h"

namespace blk::mdadm {

struct BlockAddress {
  int disk;
  int block;
};

// Every call returns whether the disks obeyed.
class JbodDriver {
 public:
  bool lean() const { return lean_; }

  void set_lean(bool lean) {
    lean_ = lean;
    head_.reset();
  }

  bool Send(jbod_cmd_t command, BlockAddress at = {}, uint8_t* data = nullptr) {
    if (jbod_operation(JBOD_MAKE_OP(command, at.disk, at.block), data) != 0) {
      head_.reset();  // A command that failed may have left it anywhere.
      return false;
    }
    Track(command, at);
    return true;
  }

  bool Read(BlockAddress at, uint8_t* data) { return Seek(at) && Send(JBOD_READ_BLOCK, at, data); }

  // `after_read` says that the last call was a Read() of the same block.
  bool Write(BlockAddress at, uint8_t* data, bool after_read) {
    if (!after_read && !Seek(at)) return false;
    // Classic mode steps back over the block whether it was read or not.
    if ((after_read || !lean_) && !Send(JBOD_SEEK_TO_BLOCK, at)) return false;
    return Send(JBOD_WRITE_BLOCK, at, data);
  }

 private:
  bool Seek(BlockAddress at) {
    const bool on_disk = lean_ && head_ && head_->disk == at.disk;
    if (!on_disk && !Send(JBOD_SEEK_TO_DISK, at)) return false;
    const bool on_block = lean_ && head_ && head_->block == at.block;
    return on_block || Send(JBOD_SEEK_TO_BLOCK, at);
  }

  void Track(jbod_cmd_t command, BlockAddress at) {
    if (command == JBOD_MOUNT || command == JBOD_SEEK_TO_DISK) head_ = {at.disk, 0};
    if (command == JBOD_SEEK_TO_BLOCK) head_ = at;
    if (command == JBOD_READ_BLOCK || command == JBOD_WRITE_BLOCK) head_ = {at.disk, at.block + 1};
  }

  bool lean_ = false;
  std::optional<BlockAddress> head_;
};

}  // namespace blk::mdadm
