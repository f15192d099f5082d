#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "tester/analysis/accesses.h"

namespace tester {

// A parsed trace that can be played many times, at 9 bytes an access. What does not fit its share
// of memory goes to a nameless file in $TMPDIR, or stays in memory if there is no room there.
class Recording {
 public:
  static constexpr uint64_t kDefaultAccessesInMemory = uint64_t{1} << 21;

  explicit Recording(uint64_t accesses_in_memory = kDefaultAccessesInMemory)
      : accesses_in_memory_(accesses_in_memory) {}
  Recording(const Recording&) = delete;
  Recording& operator=(const Recording&) = delete;
  ~Recording();

  uint64_t size() const { return size_; }

  // Requires at most BatchBuffer::kCapacity accesses.
  void Append(const Accesses& accesses);

  // Several threads may play at once.
  void Play(const AccessConsumer& consume) const;

 private:
  struct Batch {
    uint64_t start;
    size_t size;
    std::optional<BatchBuffer> memory;  // if none, it is in the file
  };

  bool Spill(const Accesses& accesses);

  uint64_t accesses_in_memory_;
  uint64_t size_ = 0;
  std::vector<Batch> batches_;
  int file_ = -1;
};

}  // namespace tester
