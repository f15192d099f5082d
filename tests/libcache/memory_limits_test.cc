// The cache under the system's limits on data and on addresses, and in a core dump.

#include <sys/mman.h>
#include <sys/resource.h>

#include <algorithm>
#include <fstream>
#include <random>

#include "tests/libcache/cache_fixture.h"

namespace {

constexpr size_t kMebibyte = 1 << 20;

int64_t StatusMiB(const std::string& field) {
  std::ifstream status("/proc/self/status");
  for (std::string word; status >> word && word != field;) {
  }
  int64_t kib = 0;
  status >> kib;
  return kib >> 10;
}

class MemoryLimits : public testing::Test {
 protected:
  void SetUp() override {
#ifdef __SANITIZE_ADDRESS__
    GTEST_SKIP() << "ASan's own mappings count against the limits";
#endif
  }
  void TearDown() override {
    if (resource_ >= 0) setrlimit(resource_, &before_);
  }

  // Allows `mib` more than the process has now.
  void Limit(int resource, int64_t mib) {
    resource_ = resource;
    getrlimit(resource, &before_);
    const int64_t used = StatusMiB(resource == RLIMIT_DATA ? "VmData:" : "VmSize:");
    const rlimit limit = {static_cast<rlim_t>(used + mib) << 20, before_.rlim_max};
    ASSERT_EQ(setrlimit(resource, &limit), 0);
  }

  static bool CanAllocate(size_t mib) {
    void* memory = mmap(nullptr, mib * kMebibyte, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return memory != MAP_FAILED && munmap(memory, mib * kMebibyte) == 0;
  }

 private:
  int resource_ = -1;
  rlimit before_{};
};

TEST_F(MemoryLimits, AFailedGrowthKeepsNothing) {
  constexpr size_t kBlocksPerMiB = kMebibyte / 512;
  Limit(RLIMIT_DATA, 2048);
  for (const bool has_spare_addresses : {false, true}) {
    blk::Cache cache(1400 * kBlocksPerMiB - has_spare_addresses, 512);
    cache.Resize(1400 * kBlocksPerMiB);
    const int64_t data = StatusMiB("VmData:");
    const int64_t addresses = StatusMiB("VmSize:");
    for (const size_t mib : {1820, 1850, 1900, 2500, 40000}) {
      ASSERT_EQ(blkcache_resize(cache.handle(), mib * kBlocksPerMiB), BLKCACHE_ERROR_NO_MEMORY);
      EXPECT_LE(StatusMiB("VmData:"), data + 1) << mib;
      EXPECT_LE(StatusMiB("VmSize:"), addresses + 1) << mib;
    }
    EXPECT_EQ(blkcache_resize(cache.handle(), 1300 * kBlocksPerMiB), BLKCACHE_OK);
  }
}

TEST_F(MemoryLimits, AFailedGrowthShrinksACustomPolicyAgain) {
  size_t slots = 0;
  blkcache_policy policy = BLKCACHE_POLICY_INIT;
  policy.context = &slots;
  policy.resize = [](void* context, void**, size_t wanted) {
    *static_cast<size_t*>(context) = wanted;
    return 0;
  };
  policy.admit = [](void*, uint32_t, uint32_t, uint64_t) {};
  policy.hit = policy.erase = [](void*, uint32_t) {};
  policy.evict = [](void*) { return uint32_t{0}; };
  policy.move = [](void*, uint32_t, uint32_t) {};
  blkcache_options options = Options(100);
  options.custom_policy = &policy;
  const blk::Cache cache(options);
  Limit(RLIMIT_DATA, 100);
  ASSERT_EQ(blkcache_resize(cache.handle(), 1 << 20), BLKCACHE_ERROR_NO_MEMORY);
  EXPECT_EQ(slots, 100U);
}

TEST_F(MemoryLimits, AShrinkAndAGrowthLeaveLockedBlocksLocked) {
  blk::Cache cache(1024, 4096);
  const auto* first = cache.Reserve(0, 0).bytes().data();
  if (mlock(first, 4 * kMebibyte) != 0) GTEST_SKIP() << "this process cannot lock 4 MiB";
  const int64_t locked = StatusMiB("VmLck:");
  cache.Resize(16);
  cache.Resize(1024);
  EXPECT_EQ(StatusMiB("VmLck:"), locked);
}

TEST_F(MemoryLimits, AShrinkReturnsItsChargeOnceThePinsHaveGone) {
  constexpr size_t kBlock = 65536;
  const std::vector<std::byte> block(kBlock, std::byte{7});
  Limit(RLIMIT_DATA, 1200);
  blk::Cache cache(1024 * kMebibyte / kBlock, kBlock);
  for (const bool pinned : {false, true}) {
    std::vector<blk::Reservation> fills;
    for (uint64_t key = 0; pinned && key < 15000; ++key) fills.push_back(cache.Reserve(0, key));
    cache.Resize(16);
    if (pinned) {
      std::ranges::copy(block, fills.back().bytes().begin());
      std::ranges::shuffle(fills, std::mt19937_64(1));
      fills.clear();
    }
    EXPECT_TRUE(CanAllocate(1150)) << pinned;
    cache.Resize(1024 * kMebibyte / kBlock);
    for (uint64_t key = 0; key < 100; ++key) cache.Put(1, key, block);
    EXPECT_FALSE(CanAllocate(512));
  }
}

// Every lookup and unpin walks the chain of extents.
TEST_F(MemoryLimits, ManySmallGrowthsMakeFewExtentsAndLeaveAddressesOver) {
  constexpr size_t kBlock = kMebibyte;
  Limit(RLIMIT_AS, 2048);
  blk::Cache cache(1400, kBlock);
  for (size_t capacity = 1401; capacity <= 1800; ++capacity) cache.Resize(capacity);
  EXPECT_TRUE(CanAllocate(100));
  std::vector<blk::Reservation> fills;
  int extents = 0;
  for (const std::byte* expected = nullptr; fills.size() < 1800;) {
    const std::byte* bytes = fills.emplace_back(cache.Reserve(0, fills.size())).bytes().data();
    extents += std::exchange(expected, bytes + kBlock) != bytes;
  }
  EXPECT_LE(extents, 6);
}

bool IsLeftOutOfCoreDumps(const void* address) {
  std::ifstream maps("/proc/self/smaps");
  const auto wanted = reinterpret_cast<uintptr_t>(address);
  bool inside = false;
  for (std::string line; std::getline(maps, line);) {
    if (line.find('-') < line.find(' ')) {
      inside = std::stoul(line, nullptr, 16) <= wanted &&
               wanted < std::stoul(line.substr(line.find('-') + 1), nullptr, 16);
    }
    if (inside && line.starts_with("VmFlags:")) return line.find(" dd") != std::string::npos;
  }
  return false;
}

TEST(CoreDump, HoldsNoBlockIfAskedWhateverTheResizes) {
  for (const uint64_t flags : {uint32_t{0}, BLKCACHE_NO_CORE_DUMP}) {
    blkcache_options options = Options(100);
    options.flags = flags;
    TestCache cache(options);
    for (const size_t capacity : {100, 120, 3000, 10, 3000}) {
      cache.Resize(capacity);
      cache.EraseDisk(0);
      cache.Fill(0, capacity);
      for (const uint64_t key : {size_t{0}, capacity / 2, capacity - 1}) {
        EXPECT_EQ(IsLeftOutOfCoreDumps(cache.Pin(0, key).bytes().data()), flags != 0) << capacity;
      }
    }
  }
}

}  // namespace
