// Zeroed memory straight from the system, which takes up no room until it is written.

#pragma once

#include <cstddef>
#include <memory>

namespace blk::engine {

class Mapping {
 public:
  Mapping() = default;

  // Aligned to a page, and backed by huge pages where offered. Throws std::bad_alloc.
  explicit Mapping(size_t size);

  std::byte* data() const { return data_; }
  size_t size() const { return size_; }

  // Returns the pages that lie wholly in [begin, end) to the system. They stay readable, since a
  // lookup that takes no lock may still be on its way there.
  static bool Release(std::byte* begin, std::byte* end);

  // Zeroes everything, by releasing it if the system allows.
  void Clear();

  static size_t PageSize();
  static size_t RoundUpToPage(size_t size) { return (size + PageSize() - 1) & ~(PageSize() - 1); }

 private:
  struct Unmapper {
    size_t size;
    void operator()(void* start) const;
  };

  std::unique_ptr<void, Unmapper> region_;
  std::byte* data_ = nullptr;
  size_t size_ = 0;
};

}  // namespace blk::engine
