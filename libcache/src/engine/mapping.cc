#include "libcache/src/engine/mapping.h"

#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>
#include <cstring>
#include <new>

namespace blk::engine {
namespace {

constexpr size_t kHugePageSize = size_t{2} << 20;

size_t Misalignment(const std::byte* address, size_t alignment) {
  return reinterpret_cast<uintptr_t>(address) & (alignment - 1);
}

std::byte* AlignUp(std::byte* address, size_t alignment) {
  return address + ((alignment - Misalignment(address, alignment)) & (alignment - 1));
}

}  // namespace

Mapping::Mapping(size_t size) : size_(RoundUpToPage(size)) {
  if (size_ == 0) return;
  const bool huge = size_ >= kHugePageSize;
  const size_t padded = size_ + (huge ? kHugePageSize : 0);
  void* start = mmap(nullptr, padded, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (start == MAP_FAILED) throw std::bad_alloc();
  region_ = {start, Unmapper{padded}};
  data_ = AlignUp(static_cast<std::byte*>(start), huge ? kHugePageSize : PageSize());
#ifdef MADV_HUGEPAGE
  if (huge) madvise(data_, size_, MADV_HUGEPAGE);  // only a hint
#endif
}

bool Mapping::Release(std::byte* begin, std::byte* end) {
  begin = AlignUp(begin, PageSize());
  end -= Misalignment(end, PageSize());
  return begin >= end || madvise(begin, static_cast<size_t>(end - begin), MADV_DONTNEED) == 0;
}

void Mapping::Clear() {
  // The system refuses to release the pages of a program that called mlockall().
  if (!Release(data_, data_ + size_)) std::memset(data_, 0, size_);
}

size_t Mapping::PageSize() { return static_cast<size_t>(sysconf(_SC_PAGESIZE)); }

void Mapping::Unmapper::operator()(void* start) const { munmap(start, size); }

}  // namespace blk::engine
