#include "tester/readers/formats/key_space.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>

#include "tester/readers/fields/fields.h"
#include "tester/readers/fields/numbers.h"

namespace tester::readers {
namespace {

[[noreturn]] void RefuseWrap() { throw OutOfRange("the request reaches past the 64-bit range"); }

}  // namespace

Run CheckedRun(uint64_t first, uint64_t count) {
  if (count > kMaxRequestPages) {
    throw OutOfRange(fmt::format("the request covers {} pages, and the limit is {} (2^24)", count,
                                 kMaxRequestPages));
  }
  if (count > 0 && count - 1 > UINT64_MAX - first) RefuseWrap();
  return {first, count};
}

Run PagesTouched(uint64_t offset, uint64_t size, uint64_t page_size) {
  if (size == 0) return {};
  if (size - 1 > UINT64_MAX - offset) RefuseWrap();
  const auto page_of = [&](uint64_t byte) {
    const bool power_of_two = (page_size & (page_size - 1)) == 0;
    return power_of_two ? byte >> std::countr_zero(page_size) : byte / page_size;
  };
  const uint64_t first = page_of(offset);
  return CheckedRun(first, page_of(offset + (size - 1)) - first + 1);
}

uint64_t ToBytes(uint64_t count, uint64_t unit) {
  uint64_t bytes = 0;
  if (__builtin_mul_overflow(count, unit, &bytes)) RefuseWrap();
  return bytes;
}

uint64_t NameTable::Number(std::string_view name) {
  if (size() > 0 && Name(latest_) == name) return latest_;
  if (size() * 2 >= slots_.size()) Grow();
  const uint64_t hash = std::hash<std::string_view>()(name);
  uint64_t& slot = SlotOf(name, hash);
  if (slot == 0) {
    names_ += name;
    starts_.push_back(names_.size());
    slot = (hash & ~kNumberMask) | size();
  }
  latest_ = (slot & kNumberMask) - 1;
  return latest_;
}

std::string_view NameTable::Name(uint64_t number) const {
  return {names_.data() + starts_[number], starts_[number + 1] - starts_[number]};
}

uint64_t& NameTable::SlotOf(std::string_view name, uint64_t hash) {
  for (uint64_t i = hash;; ++i) {
    uint64_t& slot = slots_[i & (slots_.size() - 1)];
    if (slot == 0 || ((slot ^ hash) <= kNumberMask && Name((slot & kNumberMask) - 1) == name))
      return slot;
  }
}

void NameTable::Grow() {
  slots_.assign(2 * slots_.size(), 0);
  for (uint64_t number = 0; number < size(); ++number) {
    const uint64_t hash = std::hash<std::string_view>()(Name(number));
    SlotOf(Name(number), hash) = (hash & ~kNumberMask) | (number + 1);
  }
}

std::string NameTable::Describe(uint64_t number) const {
  std::string name(Name(number));
  std::replace(name.begin(), name.end(), kNameJoint, ':');
  return name;
}

uint64_t ItemKeys::Key(std::string_view item) {
  const std::optional<uint64_t> number = ParseInteger(item);
  if (!number) return kFirstWordKey + words_.Number(item);
  hex_ = hex_ || HasHexPrefix(item);
  return IsOwnKey(*number) ? *number : kFirstWordKey + words_.Number(fmt::format("{}", *number));
}

std::string ItemKeys::Describe(uint64_t key) const {
  if (!IsOwnKey(key)) return words_.Describe(key - kFirstWordKey);
  return hex_ ? fmt::format("{:#x}", key) : fmt::format("{}", key);
}

VolumeKeys::VolumeKeys(uint64_t page_size)
    : page_bits_(std::clamp(64 - std::countl_zero(UINT64_MAX / page_size), kExtentBits, 63)) {}

Request VolumeKeys::Place(std::string_view volume, Run pages, bool write) {
  if (pages.count == 0) return {};
  const uint64_t number = volumes_.Number(volume);
  const uint64_t head = std::min(pages.count, kExtentPages - pages.first % kExtentPages);
  Request request{{Key(number, pages.first), head}, {}, write};
  if (head < pages.count) request.tail = {Key(number, pages.first + head), pages.count - head};
  return request;
}

uint64_t VolumeKeys::Key(uint64_t volume, uint64_t page) {
  if (page >> page_bits_ == 0 && volume < kUpperHalf >> page_bits_)
    return volume << page_bits_ | page;
  const Extent extent{volume, page - page % kExtentPages};
  const auto [entry, added] = extent_numbers_.try_emplace(extent, extents_.size());
  if (added) extents_.push_back(extent);
  if (entry->second >= kUpperHalf >> kExtentBits)
    throw OutOfRange("the trace has too many disks or files; the limit is about 8 million");
  return kUpperHalf | entry->second << kExtentBits | page % kExtentPages;
}

std::string VolumeKeys::Describe(uint64_t key) const {
  if (volumes_.size() == 0) return std::to_string(key);
  uint64_t volume = key >> page_bits_;
  uint64_t page = key - (volume << page_bits_);
  if (key >= kUpperHalf) {
    const Extent& extent = extents_.at((key - kUpperHalf) >> kExtentBits);
    volume = extent.first;
    page = extent.second + key % kExtentPages;
  }
  const std::string name = volumes_.Describe(volume);
  return fmt::format("{}{}{}", name, name.empty() ? "" : ":", page);
}

}  // namespace tester::readers
