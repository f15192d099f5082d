// Gives every page of a trace a 64-bit key of its own. Calls throw BadRecord.

#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace tester::readers {

inline constexpr uint64_t kMaxRequestPages = uint64_t{1} << 24;

// Consecutive pages, or consecutive keys.
struct Run {
  uint64_t first = 0;
  uint64_t count = 0;
};

// The accesses of one record: the keys of `head`, then those of `tail`, which is rarely used.
struct Request {
  Run head;
  Run tail;
  bool write = false;
  uint32_t repeats = 0;  // How many more times it happens.
};

// Refuses a run that is too long, or that wraps around.
Run CheckedRun(uint64_t first, uint64_t count);

// The pages that `size` bytes at `offset` touch.
Run PagesTouched(uint64_t offset, uint64_t size, uint64_t page_size);

// `count` units of `unit` bytes, in bytes.
uint64_t ToBytes(uint64_t count, uint64_t unit);

// Joins the parts of a name, such as a host and its disk. It is shown as a colon.
inline constexpr char kNameJoint = '\n';

// Numbers names from 0, in order of first appearance.
class NameTable {
 public:
  uint64_t Number(std::string_view name);
  std::string Describe(uint64_t number) const;
  uint64_t size() const { return starts_.size() - 1; }

 private:
  static constexpr uint64_t kNumberMask = (uint64_t{1} << 40) - 1;

  std::string_view Name(uint64_t number) const;
  uint64_t& SlotOf(std::string_view name, uint64_t hash);
  void Grow();

  // A trace of words looks one up for every access, so the table is flat.
  std::string names_;  // End to end.
  std::vector<size_t> starts_ = {0};
  // 0, or the top of a name's hash above its number plus 1.
  std::vector<uint64_t> slots_ = std::vector<uint64_t>(16);
  uint64_t latest_ = 0;
};

// Keys for items that a trace names by a number or a word. A number is its own key. Words take the
// keys of one narrow range, and the few numbers in that range count as words.
class ItemKeys {
 public:
  static bool IsOwnKey(uint64_t number) { return number - kFirstWordKey >= kWordKeys; }

  uint64_t Key(std::string_view item);
  std::string Describe(uint64_t key) const;

 private:
  // Far from small numbers, from addresses and from the values near 2^64 that mark things.
  static constexpr uint64_t kFirstWordKey = uint64_t{0xd3b1a5} << 40;
  static constexpr uint64_t kWordKeys = uint64_t{1} << 40;

  NameTable words_;
  bool hex_ = false;
};

// Keys for the pages of many disks or files.
//
// The lower half of the keys is cut into ranges that each hold 2^64 bytes, one for each of the
// first volumes (2048 of them with 4 KiB pages). The upper half is handed out to the others an
// extent at a time, as their pages appear.
class VolumeKeys {
 public:
  explicit VolumeKeys(uint64_t page_size);

  Request Place(std::string_view volume, Run pages, bool write);
  std::string Describe(uint64_t key) const;

 private:
  static constexpr int kExtentBits = 40;
  static constexpr uint64_t kExtentPages = uint64_t{1} << kExtentBits;
  static constexpr uint64_t kUpperHalf = uint64_t{1} << 63;

  using Extent = std::pair<uint64_t, uint64_t>;  // A volume and the extent's first page.

  uint64_t Key(uint64_t volume, uint64_t page);

  int page_bits_;
  NameTable volumes_;
  std::vector<Extent> extents_;
  std::map<Extent, uint64_t> extent_numbers_;
};

}  // namespace tester::readers
