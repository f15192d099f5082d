#pragma once

#include <mdadm_array.h>

#include <memory>
#include <string>

#include "bench/ssd/measures.h"

namespace ssd_bench {

// A member that reads as one byte throughout, and forgets what is written.
struct Disk {
  uint64_t size;
  std::chrono::milliseconds read_time{0};
  std::chrono::milliseconds flush_time{0};
  char byte = 'x';
};

// The defaults, and a level unless `size` is 0. It points into `path`.
mdadm_array_options WithLevel(const std::string& path, uint64_t size);
mdadm_array_options WithLevel(const std::string& path, uint64_t size, size_t memory);

// An array over one Disk, which must outlive it. Every failure throws std::runtime_error.
class Array {
 public:
  Array(Disk& disk, mdadm_array_options options);

  void Read(uint64_t offset, size_t length = kBlock) const;
  void Write(uint64_t offset) const;  // one block
  void ResizeLevel(uint64_t size) const;

  // Also fails if the level has turned off, since its figures would then mean nothing.
  mdadm_array_counters Counters() const;

  // Sleeps while the level's queue is long, so that no fill is dropped. Call it once for each
  // request of that length. For one thread.
  void Pace(size_t length = kBlock);
  void AwaitFills() const;
  void AwaitLoading() const;

  // Prefetches the first `length` bytes into the level.
  void Warm(uint64_t length);

 private:
  Disk& disk_;
  std::unique_ptr<mdadm_array, void (*)(mdadm_array*)> array_;
  size_t unpaced_ = 0;
};

}  // namespace ssd_bench
