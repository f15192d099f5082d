// Compares a few of an SSD level's blocks with the members, to catch a file that passes for theirs
// and is not. It knows nothing of the file's format.

#pragma once

#include <exception>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "mdadm/src/members/member_set.h"

namespace blk::ssd {

// What the level holds, or may turn out to hold once it has loaded.
struct Copies {
  size_t block_size;
  std::function<bool(uint64_t block)> holds;
  std::function<std::optional<uint64_t>(uint64_t block)> first_held_from;  // slow
  std::vector<uint64_t> written;  // offsets in the array, the latest first
  std::vector<uint64_t> spread;   // blocks from all over the level, or none if it is empty
};

// Some of the members' bytes at one moment. Calls throw std::bad_alloc.
class Sample {
 public:
  // One read of the members.
  struct Probe {
    jbod::Extent extent;
    std::vector<std::byte> bytes{};  // none if it failed, or was not tried
    std::exception_ptr failure{};
  };

  // Reads at most 256 KiB of the members, which nothing may be changing. Any threads have ended
  // when it returns.
  Sample(const Copies& copies, mdadm::MemberSet& members, bool may_use_threads, uint64_t seed);

  // Why some of it could not be read, if so.
  const std::string& obstacle() const { return obstacle_; }

  // The offset of a byte that differs in the level. `read` gives a block, or false if the level
  // lacks it or has it damaged.
  std::optional<uint64_t> FindMismatch(
      const std::function<bool(uint64_t block, std::span<std::byte> out)>& read) const;

 private:
  size_t block_size_;
  std::vector<Probe> probes_;
  std::string obstacle_;
};

}  // namespace blk::ssd
