// An array that starts as zeros. A large one takes no memory until it is written, so that an empty
// cache costs next to nothing.

#pragma once

#include <memory>
#include <type_traits>

#include "libcache/src/mapping.h"

namespace blk::policy {

template <class T>
class ZeroedArray {
  static_assert(std::is_trivial_v<T>);

 public:
  ZeroedArray() = default;

  // Throws std::bad_alloc.
  explicit ZeroedArray(size_t size) : size_(size) {
    if (bytes() < kWorthAMapping) {
      small_ = std::make_unique<T[]>(size);
      data_ = small_.get();
    } else {
      large_ = Mapping(bytes());
      data_ = reinterpret_cast<T*>(large_.data());
    }
  }

  T* data() const { return data_; }
  size_t size() const { return size_; }
  size_t bytes() const { return size_ * sizeof(T); }
  T& operator[](size_t at) const { return data_[at]; }
  T* begin() const { return data_; }
  T* end() const { return data_ + size_; }

 private:
  static constexpr size_t kWorthAMapping = 16384;

  T* data_ = nullptr;
  size_t size_ = 0;
  std::unique_ptr<T[]> small_;
  Mapping large_;
};

}  // namespace blk::policy
