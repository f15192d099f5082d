// Misses that share a read, and read-ahead beside other requests.

#include <future>
#include <latch>
#include <thread>

#include "tests/mdadm/memory_disk.h"

namespace {

using namespace std::chrono_literals;

TEST(SharedMiss, ParallelReadsFetchEachBlockOnce) {
  constexpr size_t kSize = 4 << 20;
  for (const size_t block_size : {4096, 1 << 20}) {
    MemoryDisk disk(kSize);
    disk.hook = [](const MemoryDisk::Call&) { return std::this_thread::sleep_for(1ms), 0; };
    const std::string model = disk.bytes();
    const ArrayPtr array = Open(disk.table, CacheOf(kSize, block_size));
    std::atomic<size_t> next = 0;
    std::vector<std::jthread> threads(16);
    for (std::jthread& thread : threads) {
      thread = std::jthread([&] {
        for (size_t at = 0; (at = next.fetch_add(10000)) < kSize;) {
          const std::string want = model.substr(at, 25000);
          EXPECT_TRUE(SameBytes(Read(array, at, want.size()), want));
        }
      });
    }
    threads.clear();
    EXPECT_EQ(Counters(array).member_bytes_read, kSize);
  }
}

TEST(SharedMiss, NothingIsCachedFromTheCallersBuffer) {
  MemoryDisk disk(65536);
  std::string out(65536, 0);
  disk.table.read = [](void* buffer, uint64_t, size_t length, void* to) {
    const std::string& callers = *static_cast<std::string*>(buffer);
    EXPECT_FALSE(to >= callers.data() && to <= &callers.back());
    return std::memset(to, 'x', length), 0;
  };
  disk.table.size = [](void*, uint64_t* size) { return *size = 65536, 0; };
  disk.table.flush = nullptr;
  disk.table.context = &out;
  for (const size_t cache_size : {4096, 65536}) {
    const ArrayPtr array = Open(disk.table, CacheOf(cache_size));
    EXPECT_EQ(mdadm_array_read(array.get(), 0, 65536, out.data(), nullptr), MDADM_ARRAY_OK);
    EXPECT_EQ(out, std::string(65536, 'x'));
  }
}

// An array whose read-ahead has taken its bytes, from kAhead on, and hangs until it is let go.
class HungReadAhead : public testing::Test {
 protected:
  static constexpr size_t kAhead = 8 * 4096;

  HungReadAhead() {
    disk_.hook = [this, me = std::this_thread::get_id()](const MemoryDisk::Call& call) {
      if (call.name != "read" || call.offset != kAhead || hung_.exchange(true)) return 0;
      EXPECT_NE(std::this_thread::get_id(), me);
      return outcome_.get_future().get();
    };
    array_ = Open(disk_.table, CacheOf(1 << 20, 4096, 65536));
    for (size_t at = 0; at < kAhead; at += 4096) Read(array_, at, 4096);
    while (!hung_) std::this_thread::yield();
  }

  MemoryDisk disk_{1 << 20};
  std::atomic<bool> hung_ = false;
  std::promise<int> outcome_;
  ArrayPtr array_;
};

TEST_F(HungReadAhead, HoldsUpNoHitMissOrWriteAndLosesToTheWrite) {
  Read(array_, 0, 4096);
  Read(array_, 900000, 100);
  Write(array_, kAhead + 1, "new");
  Write(array_, kAhead + 4096, std::string(4096, 'x'));
  mdadm_array_write_zeroes(array_.get(), kAhead + 8192, 10, 0, nullptr);
  outcome_.set_value(0);
  EXPECT_TRUE(SameBytes(ReadAll(array_), disk_.bytes()));
}

TEST_F(HungReadAhead, IsWaitedForAndItsErrorReachesNobody) {
  auto read = std::async(std::launch::async, [&] { return Read(array_, kAhead, 8192); });
  EXPECT_EQ(read.wait_for(50ms), std::future_status::timeout);
  outcome_.set_value(EIO);
  EXPECT_TRUE(SameBytes(read.get(), disk_.bytes().substr(kAhead, 8192)));
  EXPECT_EQ(Counters(array_).io_errors, 0U);
  EXPECT_GE(Counters(array_).read_ahead_bytes_wasted, 8192U);
}

TEST_F(HungReadAhead, LeavesNothingStaleInACacheThatWasOff) {
  mdadm_array_resize_cache(array_.get(), 0, nullptr);
  Write(array_, kAhead, "new");
  mdadm_array_resize_cache(array_.get(), 1 << 20, nullptr);
  outcome_.set_value(0);
  EXPECT_EQ(Read(array_, kAhead, 3), "new");
}

TEST_F(HungReadAhead, IsWaitedForByClosing) {
  auto closing = std::async(std::launch::async, [&] { array_.reset(); });
  EXPECT_EQ(closing.wait_for(50ms), std::future_status::timeout);
  outcome_.set_value(0);
}

TEST(ReadAhead, RacingWritesAndResizesLeavesNoWrongByte) {
  constexpr size_t kStripe = 100001;
  MemoryDisk disk(4 * kStripe);
  disk.table.alignment = 512;
  disk.hook = [](const MemoryDisk::Call&) { return std::this_thread::yield(), 0; };
  std::string model = disk.bytes();
  const ArrayPtr array = Open(disk.table, CacheOf(256 << 10, 1024, 16384));
  ReadStripesWhileChangingAhead(array, model, kStripe, 1500, [&](std::mt19937_64& random) {
    if (random() % 300 == 0) mdadm_array_resize_cache(array.get(), random() % 3 << 17, nullptr);
  });
  EXPECT_TRUE(SameBytes(ReadAll(array), model));
  EXPECT_GT(Counters(array).read_ahead_bytes_used, 100000U);
}

}  // namespace
