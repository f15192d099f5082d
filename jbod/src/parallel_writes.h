#pragma once

#include <linux/aio_abi.h>

#include <span>

#include "jbod/src/device.h"

namespace blk::jbod {

struct PlacedBytes {
  // Takes in bytes that follow these, both in memory and on the device. False if they do not.
  bool Extend(const PlacedBytes& next) {
    if (next.offset != offset + bytes.size() || next.bytes.data() != bytes.data() + bytes.size())
      return false;
    bytes = {bytes.data(), bytes.size() + next.bytes.size()};
    return true;
  }

  uint64_t offset;
  std::span<const std::byte> bytes;
};

// Keeps many O_DIRECT writes in flight from one thread. It uses Linux's native AIO, which needs no
// library and, unlike io_uring, is allowed in containers.
class ParallelWrites {
 public:
  ParallelWrites() = default;
  ParallelWrites(const ParallelWrites&) = delete;
  ~ParallelWrites() { Close(); }

  // Returns whether all were written whole. Either way none is still in flight.
  bool Run(Device& device, std::span<const PlacedBytes> writes);

 private:
  void Close();

  aio_context_t context_ = 0;
  bool is_refused_ = false;
};

}  // namespace blk::jbod
