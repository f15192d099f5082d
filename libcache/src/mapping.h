// Zeroed memory straight from the system, which takes up no room until it is written.

#pragma once

#include <cstddef>
#include <memory>

namespace blk {

class Mapping {
 public:
  Mapping() = default;

  // Aligned to a page, and backed by huge pages where offered. Throws std::bad_alloc.
  explicit Mapping(size_t size);

  // The same, but only addresses, until parts are opened. Room for growth must be like that, since
  // under mlockall() the system fills all that can be written.
  static Mapping Closed(size_t size);

  std::byte* data() const { return data_; }
  size_t size() const { return size_; }

  // Whether the process may have so many more addresses, which count against ulimit -v and -l.
  static bool HasAddressesFor(size_t size);

  // Makes usable the pages that hold a byte of [begin, end). Throws std::bad_alloc.
  static void Open(std::byte* begin, std::byte* end);

  // Undoes Open() for the pages that lie wholly in [begin, end), so that they count no longer
  // against ulimit -d and the system's commit limit. Nothing may need their bytes, and they stay
  // readable. They lose any advice that they were given.
  static void Close(std::byte* begin, std::byte* end);

  // Returns the pages that lie wholly in [begin, end) to the system. They stay readable, since a
  // lookup that takes no lock may still be on its way there. False if they kept their bytes.
  static bool Release(std::byte* begin, std::byte* end);

  // Wherever huge pages are allowed and one small page is in use, the system will in time fill in
  // its 511 neighbours.
  static void AllowHugePages(std::byte* begin, std::byte* end, bool allow);

  static void LeaveOutOfCoreDumps(std::byte* begin, std::byte* end);

  static constexpr size_t kHugePageSize = size_t{2} << 20;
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

}  // namespace blk
