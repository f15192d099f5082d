// How much memory the system says that a cache takes.

#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>
#include <fstream>

#include "tests/libcache/cache_fixture.h"

namespace {

constexpr int kCollapse = 25;        // MADV_COLLAPSE: do now what khugepaged would do later
constexpr int kDontNeedLocked = 24;  // MADV_DONTNEED_LOCKED, from Linux 5.18
bool kernel_is_old = false;

}  // namespace

extern "C" {
decltype(madvise) __real_madvise;

int __wrap_madvise(void* at, size_t size, int advice) {
  if (!kernel_is_old || advice != kDontNeedLocked) return __real_madvise(at, size, advice);
  errno = EINVAL;
  return -1;
}
}

namespace {

int64_t ResidentMiB() {
  int64_t pages = 0;
  std::ifstream("/proc/self/statm") >> pages >> pages;
  return pages * sysconf(_SC_PAGESIZE) >> 20;
}

TEST(Promise4, MemoryFollowsTheCapacity) {
  constexpr size_t kMiB = 1 << 20;
  constexpr int64_t kSlack = 12;  // huge pages, and a sanitizer's bookkeeping
  const std::vector<std::byte> block(kMiB, std::byte{1});
  const int64_t start = ResidentMiB();
  blk::Cache cache(64, kMiB, "lru");
  std::vector<blk::PinnedBlock> pins;
  for (uint64_t key = 0; key < 200; ++key) {
    cache.Put(0, key, block);
    if (key < 32 || key >= 64) continue;
    pins.push_back(cache.Pin(0, key));
  }
  for (uint64_t key = 32; key < 64; ++key) cache.Put(0, key, block);
  EXPECT_GE(ResidentMiB() - start, 63);
  EXPECT_LE(ResidentMiB() - start, 64 + kSlack);

  cache.Resize(2);
  EXPECT_LE(ResidentMiB() - start, 2 + 32 + kSlack);
  pins.clear();
  EXPECT_LE(ResidentMiB() - start, 2 + kSlack);
}

constexpr size_t kPagesPerMiB = 256;

void FillWithPages(blk::Cache& cache, uint64_t count) {
  const std::vector<std::byte> page(4096, std::byte{1});
  for (uint64_t key = 0; key < count; ++key) cache.Put(0, key, page);
}

TEST(Promise4, TheSystemDoesNotRefillHugePagesAroundPinsThatOutlastAShrink) {
  constexpr uintptr_t kHugePage = 2 << 20;
  blk::Cache cache(64 * kPagesPerMiB, 4096);
  FillWithPages(cache, 64 * kPagesPerMiB);
  std::vector<blk::PinnedBlock> pins;
  for (uint64_t mib = 5; mib < 62; mib += 2) pins.push_back(cache.Pin(0, mib * kPagesPerMiB));
  const int64_t full = ResidentMiB();

  cache.Resize(2 * kPagesPerMiB);
  for (const blk::PinnedBlock& pin : pins) {
    auto* const bytes = const_cast<std::byte*>(pin.bytes().data());
    madvise(bytes - reinterpret_cast<uintptr_t>(bytes) % kHugePage, kHugePage, kCollapse);
  }
  EXPECT_LE(ResidentMiB(), full - 56);
}

class LockedMemory : public testing::TestWithParam<bool> {
 protected:
  void SetUp() override {
    kernel_is_old = GetParam();
    // The limit may be too low, and the sanitizers turn mlockall() into nothing.
    constexpr size_t kNeeded = 200 << 20;
    const int64_t before = ResidentMiB();
    mlockall(MCL_FUTURE);
    void* probe = mmap(nullptr, kNeeded, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    const bool locked = ResidentMiB() - before > 100;
    if (probe != MAP_FAILED) munmap(probe, kNeeded);
    if (!locked) GTEST_SKIP() << "this process cannot lock 200 MiB";
  }
  void TearDown() override {
    munlockall();
    kernel_is_old = false;
  }
};
INSTANTIATE_TEST_SUITE_P(Promise4, LockedMemory, testing::Bool(),
                         [](const auto& old) { return old.param ? "OldKernel" : "NewKernel"; });

TEST_P(LockedMemory, FollowsTheCapacity) {
  const int64_t start = ResidentMiB();
  blk::Cache cache(64 * kPagesPerMiB, 4096);
  cache.Resize(64 * kPagesPerMiB + 1);
  EXPECT_LE(ResidentMiB() - start, 66);
  FillWithPages(cache, 65 * kPagesPerMiB);
  cache.Resize(4 * kPagesPerMiB);
  EXPECT_LE(ResidentMiB() - start, 6);
  cache.Resize(80 * kPagesPerMiB);
  FillWithPages(cache, 80 * kPagesPerMiB);
  EXPECT_EQ(cache.Counters().resident, 80 * kPagesPerMiB);
  EXPECT_LE(ResidentMiB() - start, 83);
}

TEST(Promise4, ASmallCacheTakesNoHugePageForItsFirstBlock) {
  for (const size_t block_size : {4096, 65536}) {
    const std::vector<std::byte> block(block_size, std::byte{1});
    const int64_t start = ResidentMiB();
    std::vector<blk::Cache> caches;
    for (int i = 0; i < 200; ++i) caches.emplace_back(1024, block_size).Put(0, 0, block);
    EXPECT_LT(ResidentMiB() - start, 200 / 4) << block_size;
  }
}

TEST(Promise4, AnEmptyCacheTakesNextToNothing) {
  for (const char* policy : AllPolicies()) {
    const int64_t start = ResidentMiB();
    const blk::Cache cache(size_t{1} << 24, 1, policy);
    EXPECT_LT(ResidentMiB() - start, 16) << policy;
  }
}

}  // namespace
