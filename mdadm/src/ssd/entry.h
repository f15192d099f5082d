#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>

#include "libcache/src/key.h"

namespace blk::ssd {

// What is known of one block of a line: 0 if it is absent; or else its checksum; or else, in memory
// alone, kQueued and its place in the fill queue.
using Check = uint64_t;
inline constexpr Check kQueued = Check{1} << 47;

// The check of a stored block. `block` has the disk's number above its own, as a Key does.
Check CheckOf(std::span<const std::byte> bytes, uint64_t block, uint8_t salt, uint64_t generation);

// A view of the bytes that say which line a slot holds. They are the same in memory and in the
// file, where all zeros is an empty slot:
//
//   line number (6)   salt (1)   flags (1)   a check for each block (6 each)   disk number (2)
//
// With one block to a line that is also an entry of format 1, whose checksum covers the last two.
class Entry {
 public:
  static constexpr uint8_t kMostHeat = 3;

  static constexpr size_t SizeFor(uint32_t blocks) { return 10 + size_t{6} * blocks; }

  Entry(std::byte* bytes, uint32_t blocks) : bytes_(bytes), blocks_(blocks) {}

  bool is_present() const { return Field<0, 1>() != 0; }
  bool is_cold() const { return Field<1, 1>() != 0; }
  uint8_t heat() const { return Field<3, 2>(); }  // rises with hits, and falls with time
  uint8_t mark() const { return Field<5, 3>(); }  // the policy's; not in the file
  uint8_t salt() const { return static_cast<uint8_t>(bytes_[6]); }
  Key key() const { return MakeKey(static_cast<uint32_t>(Load<2>(disk_at())), Load<6>(0)); }
  Check check(uint32_t block) const { return Load<6>(8 + size_t{6} * block); }

  void SetCold(bool cold) { SetField<1, 1>(cold); }
  void SetHeat(uint8_t heat) { SetField<3, 2>(heat); }
  void SetMark(uint8_t mark) { SetField<5, 3>(mark); }
  void SetCheck(uint32_t block, Check check) { Store<6>(8 + size_t{6} * block, check); }

  uint32_t CountBlocks() const {
    uint32_t count = 0;
    for (uint32_t block = 0; block < blocks_; ++block) count += check(block) != 0;
    return count;
  }

  // Gives an empty slot to a line. The new salt tells its blocks from those of its earlier lives.
  void Begin(Key key) {
    Store<6>(0, BlockOf(key));
    Store<1>(6, salt() + 1U);
    bytes_[7] = kPresent | kHasDisk;
    Store<2>(disk_at(), DiskOf(key));
  }

  void Clear() { std::fill(bytes_ + 7, bytes_ + SizeFor(blocks_), std::byte{0}); }

  void ReadFrom(const std::byte* stored) {
    std::memcpy(bytes_, stored, SizeFor(blocks_));
    if (!is_present()) return Clear();
    if ((bytes_[7] & kHasDisk) == std::byte{0}) Store<2>(disk_at(), 0);
    bytes_[7] |= kHasDisk;
    SetMark(0);
    for (uint32_t block = 0; block < blocks_; ++block) SetCheck(block, check(block) % kQueued);
  }

  // Blocks that are still queued are left out.
  void WriteTo(std::byte* stored) const {
    std::memcpy(stored, bytes_, SizeFor(blocks_));
    Entry copy(stored, blocks_);
    copy.SetMark(0);
    for (uint32_t block = 0; block < blocks_; ++block) {
      if (check(block) >= kQueued) copy.SetCheck(block, 0);
    }
    if (copy.CountBlocks() == 0) std::memset(stored, 0, SizeFor(blocks_));
  }

  static bool IsPresent(const std::byte* stored) { return (stored[7] & kPresent) == kPresent; }

 private:
  static constexpr std::byte kPresent{1};
  static constexpr std::byte kHasDisk{4};

  size_t disk_at() const { return SizeFor(blocks_) - 2; }

  template <size_t kLength>
  uint64_t Load(size_t at) const {
    uint64_t value = 0;
    std::memcpy(&value, bytes_ + at, kLength);
    return value;
  }
  template <size_t kLength>
  void Store(size_t at, uint64_t value) {
    std::memcpy(bytes_ + at, &value, kLength);
  }

  template <int kShift, int kBits>
  uint8_t Field() const {
    return static_cast<uint8_t>(bytes_[7] >> kShift) & ((1 << kBits) - 1);
  }
  template <int kShift, int kBits>
  void SetField(uint8_t value) {
    constexpr std::byte kMask{((1 << kBits) - 1) << kShift};
    bytes_[7] = (bytes_[7] & ~kMask) | (std::byte{value} << kShift & kMask);
  }

  std::byte* bytes_;
  uint32_t blocks_;
};

}  // namespace blk::ssd
