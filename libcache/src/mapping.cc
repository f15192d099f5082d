#include "libcache/src/mapping.h"

#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <cstdint>
#include <new>

namespace blk {
namespace {

constexpr int kDontNeedLocked = 24;  // MADV_DONTNEED_LOCKED, which older headers lack

size_t Misalignment(const std::byte* address, size_t alignment) {
  return reinterpret_cast<uintptr_t>(address) & (alignment - 1);
}

std::byte* AlignUp(std::byte* address, size_t alignment) {
  return address + ((alignment - Misalignment(address, alignment)) & (alignment - 1));
}

std::byte* AlignDown(std::byte* address, size_t alignment) {
  return address - Misalignment(address, alignment);
}

// Locked pages need advice that came with Linux 5.18, or else to be unlocked for a moment.
bool Discard(std::byte* pages, size_t size) {
  if (madvise(pages, size, MADV_DONTNEED) == 0) return true;
  if (errno != EINVAL) return false;
  if (madvise(pages, size, kDontNeedLocked) == 0) return true;
  const bool discarded = munlock(pages, size) == 0 && madvise(pages, size, MADV_DONTNEED) == 0;
  mlock2(pages, size, MLOCK_ONFAULT);
  return discarded;
}

// Part of a huge page would leave the process but stay allocated. This advice splits the one that
// `page` is in, unless that is locked.
void SplitHugePageAt(std::byte* page) {
  const size_t size = Mapping::PageSize();
  if (madvise(page, size, MADV_FREE) == 0 || errno != EINVAL || munlock(page, size) != 0) return;
  if (madvise(page, size, MADV_FREE) == 0) mlock2(page, size, MLOCK_ONFAULT);
}

}  // namespace

Mapping::Mapping(size_t size) : Mapping(Closed(size)) { Open(data_, data_ + size_); }

Mapping Mapping::Closed(size_t size) {
  Mapping mapping;
  if (size == 0) return mapping;
  mapping.size_ = RoundUpToPage(size);
  const bool huge = mapping.size_ >= kHugePageSize;
  const size_t padded = mapping.size_ + (huge ? kHugePageSize : 0);
  void* start = mmap(nullptr, padded, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (start == MAP_FAILED) throw std::bad_alloc();
  mapping.region_ = {start, Unmapper{padded}};
  mapping.data_ = AlignUp(static_cast<std::byte*>(start), huge ? kHugePageSize : PageSize());
  if (huge) AllowHugePages(mapping.data_, mapping.data_ + mapping.size_, true);
  return mapping;
}

bool Mapping::HasAddressesFor(size_t size) {
  void* start = mmap(nullptr, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  return start != MAP_FAILED && munmap(start, size) == 0;
}

void Mapping::Open(std::byte* begin, std::byte* end) {
  if (begin >= end) return;
  begin = AlignDown(begin, PageSize());
  if (mprotect(begin, static_cast<size_t>(end - begin), PROT_READ | PROT_WRITE) != 0) {
    throw std::bad_alloc();
  }
}

// Only a new mapping drops the commit charge, and it replaces the old one in one step. A sanitizer
// would take mmap() for a write that races with late lookups. Under a tight ulimit -l it is
// refused, and then the pages at least leave ulimit -d.
void Mapping::Close(std::byte* begin, std::byte* end) {
  begin = AlignUp(begin, PageSize());
  end = AlignDown(end, PageSize());
  if (begin >= end) return;
  const auto size = static_cast<size_t>(end - begin);
  const bool locked = madvise(begin, PageSize(), MADV_DONTNEED) != 0 && errno == EINVAL;
  constexpr long kFlags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED;
  if (syscall(SYS_mmap, begin, size, long{PROT_READ}, kFlags, -1L, 0L) == -1) {
    mprotect(begin, size, PROT_READ);
  } else if (locked) {
    mlock2(begin, size, MLOCK_ONFAULT);
  }
}

bool Mapping::Release(std::byte* begin, std::byte* end) {
  begin = AlignUp(begin, PageSize());
  end = AlignDown(end, PageSize());
  if (begin >= end) return true;
  if (Misalignment(begin, kHugePageSize) != 0) SplitHugePageAt(begin);
  if (Misalignment(end, kHugePageSize) != 0) SplitHugePageAt(end - PageSize());
  return Discard(begin, static_cast<size_t>(end - begin));
}

void Mapping::AllowHugePages(std::byte* begin, std::byte* end, bool allow) {
  if (begin >= end) return;
  begin = AlignDown(begin, PageSize());
  madvise(begin, static_cast<size_t>(end - begin), allow ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

void Mapping::LeaveOutOfCoreDumps(std::byte* begin, std::byte* end) {
  begin = AlignDown(begin, PageSize());
  madvise(begin, static_cast<size_t>(end - begin), MADV_DONTDUMP);
}

size_t Mapping::PageSize() { return static_cast<size_t>(sysconf(_SC_PAGESIZE)); }

void Mapping::Unmapper::operator()(void* start) const { munmap(start, size); }

}  // namespace blk
