#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

namespace blk::jbod {

constexpr uint64_t RoundDown(uint64_t value, uint64_t unit) { return value - value % unit; }
constexpr uint64_t RoundUp(uint64_t value, uint64_t unit) {
  return RoundDown(value + unit - 1, unit);
}

// Uninitialised bytes at an address that O_DIRECT accepts. It pads a plain allocation, because
// malloc recycles those and splits a fresh chunk for each aligned one.
class AlignedBuffer {
 public:
  AlignedBuffer(size_t size, size_t alignment) : storage_(new std::byte[size + alignment - 1]) {
    const auto address = reinterpret_cast<uintptr_t>(storage_.get());
    data_ = storage_.get() + (RoundUp(address, alignment) - address);
  }

  std::byte* data() const { return data_; }

 private:
  std::unique_ptr<std::byte[]> storage_;
  std::byte* data_;
};

}  // namespace blk::jbod
