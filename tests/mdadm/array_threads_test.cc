// Requests from several threads: those that overlap are ordered, and the rest are not held up.

#include <pthread.h>

#include <atomic>
#include <future>
#include <thread>

#include "tests/mdadm/array_fixture.h"
#include "tests/mdadm/system_hooks.h"

namespace {

using namespace std::chrono_literals;

constexpr size_t kThreads = 4;

// ThreadSanitizer makes the cache copy byte by byte, so it gets fewer requests on large blocks.
#ifdef __SANITIZE_THREAD__
constexpr size_t kBytesPerThread = 200000;
#else
constexpr size_t kBytesPerThread = 8000000;
#endif

void OnEachThread(const std::function<void(size_t)>& work) {
  std::vector<std::jthread> threads(kThreads);
  for (size_t i = 0; i < kThreads; ++i) threads[i] = std::jthread(work, i);
}

using ArrayThreads = EitherIoMode;
INSTANTIATE_FOR_IO_MODES(ArrayThreads);

// Each thread owns every fourth stripe, so it knows what it must read, yet shares blocks and
// sectors with its neighbours.
TEST_P(ArrayThreads, MatchAByteArrayWhileTheCacheIsResized) {
  for (const auto [block_size, stripe] : {Range{1024, 2501}, {100, 150}, {8192, 3000}}) {
    Images images({stripe * 5 + 1, 300, stripe * 7 - 301});
    images.options.flags = GetParam();
    images.options.block_size = block_size;
    images.options.cache_size = 8 * block_size;
    std::string model = images.Concatenated();
    const ArrayPtr array = images.Open();
    OnEachThread([&, block_size = block_size, stripe = stripe](size_t thread) {
      std::mt19937_64 random(thread);
      const size_t requests =
          std::min<size_t>(kBytesPerThread / block_size, GetParam() != 0 ? 300 : 2000);
      for (size_t i = 0; i < requests && !HasFailure(); ++i) {
        const size_t begin = (random() % 3 * kThreads + thread) * stripe;
        RandomRequest(array, model.data(), begin, begin + stripe, random);
        if (random() % 50 != 0) continue;
        const size_t blocks = random() % 4 * 6;
        EXPECT_EQ(mdadm_array_resize_cache(array.get(), blocks * block_size, nullptr),
                  MDADM_ARRAY_OK);
        EXPECT_EQ(mdadm_array_flush(array.get(), nullptr), MDADM_ARRAY_OK);
        EXPECT_GT(Counters(array).flushes, 0U);
      }
    });
    EXPECT_TRUE(SameBytes(images.Concatenated(), model));
    EXPECT_TRUE(SameBytes(ReadAll(array), model));
  }
}

TEST_P(ArrayThreads, NoReadSeesPartOfAWrite) {
  constexpr Range kRange = {65001, 1000};
  for (const size_t cache_size : {0U, 512U, 4096U}) {
    Images images({65700, 1000});
    images.options.block_size = 32;
    images.options.flags = GetParam();
    images.options.cache_size = cache_size;
    const ArrayPtr array = images.Open();
    Write(array, kRange.offset, std::string(kRange.length, '\0'));
    std::atomic<int> writes_left = GetParam() != 0 ? 100 : kBytesPerThread / kRange.length;
    OnEachThread([&](size_t thread) {
      while (writes_left > 0 && !HasFailure()) {
        if (thread < 2) {
          Write(array, kRange.offset, std::string(kRange.length, static_cast<char>(--writes_left)));
        }
        const std::string got = Read(array, kRange.offset, kRange.length);
        EXPECT_TRUE(SameBytes(got, std::string(kRange.length, got[0])));
      }
    });
    EXPECT_TRUE(SameBytes(Read(array, kRange.offset, kRange.length),
                          images.Concatenated().substr(kRange.offset, kRange.length)));
  }
}

// Runs a request on its own thread, and holds it just before its first `call` until Finish().
class Paused {
 public:
  Paused(std::string_view call, const std::function<void()>& request)
      : thread_([this, call, request] {
          const Hooked hooked([this, call, first = true](auto name, size_t length) mutable {
            if (name == call && std::exchange(first, false)) {
              arrived_.set_value();
              released_.get_future().wait();
            }
            return Verdict{length};
          });
          request();
        }) {
    arrival_.wait();
  }

  void Finish() {
    released_.set_value();
    thread_.join();
  }

 private:
  std::promise<void> arrived_;
  std::future<void> arrival_ = arrived_.get_future();
  std::promise<void> released_;
  std::thread thread_;
};

void ExpectToWaitFor(Paused& paused, const std::function<void()>& request) {
  std::future<void> waiting = std::async(std::launch::async, request);
  EXPECT_EQ(waiting.wait_for(50ms), std::future_status::timeout);
  paused.Finish();
  waiting.get();
}

TEST(ArrayOrder, AWriteHoldsUpOnlyWhatOverlapsIt) {
  Images images({65536});
  const ArrayPtr array = images.Open();
  ReadAll(array);
  Paused write("pwrite", [&] { Write(array, 4096, "new"); });
  Write(array, 8192, "beside");
  EXPECT_EQ(Read(array, 8192, 6), "beside");
  ExpectToWaitFor(write, [&] { EXPECT_EQ(Read(array, 4096, 3), "new"); });
}

TEST(ArrayOrder, AMissCannotCacheBytesThatAWriteReplaced) {
  Images images({65536});
  const ArrayPtr array = images.Open();
  Paused miss("pread", [&] { Read(array, 0, 100); });
  Read(array, 4096, 4096);  // a miss on another block does not wait
  ExpectToWaitFor(miss, [&] { Write(array, 4000, "new"); });
  EXPECT_EQ(Read(array, 4000, 3), "new");
}

TEST_P(ArrayThreads, TwoWritesToOneBlockOrSectorBothSurvive) {
  Images images({100, 65536});  // so the array's blocks straddle the second member's sectors
  images.options.flags = GetParam();
  const ArrayPtr array = images.Open();
  ReadAll(array);
  const size_t second = GetParam() != 0 ? 4096 : 4090;
  Paused write("pwrite", [&] { Write(array, second - 3, "one"); });
  ExpectToWaitFor(write, [&] { Write(array, second, "two"); });
  EXPECT_EQ(Read(array, second - 3, 6), "onetwo");
  EXPECT_EQ(images.Concatenated().substr(second - 3, 6), "onetwo");
}

TEST(ArrayOrder, AFlushWaitsForTheSyncThatCarriesItsWrite) {
  Images images({65536});
  const ArrayPtr array = images.Open();
  const auto flush = [&] { EXPECT_EQ(mdadm_array_flush(array.get(), nullptr), MDADM_ARRAY_OK); };
  Write(array, 0, "x");
  Paused first("fdatasync", flush);
  ExpectToWaitFor(first, flush);
  EXPECT_EQ(Counters(array).member_syncs, 1U);

  // A flush that overtakes a write does not excuse the next flush.
  Paused write("pwrite", [&] { Write(array, 0, "y"); });
  flush();
  write.Finish();
  const uint64_t syncs = Counters(array).member_syncs;
  flush();
  EXPECT_EQ(Counters(array).member_syncs, syncs + 1);
}

// Runs `calls` on a thread that has been cancelled, which must end after them and not before.
void ExpectCancellationAfter(const std::function<void()>& calls) {
  bool returned = false;
  bool survived = false;
  std::thread([&] {
    pthread_cancel(pthread_self());
    calls();
    returned = true;
    pthread_testcancel();
    survived = true;
  }).join();
  EXPECT_TRUE(returned);
  EXPECT_FALSE(survived);
}

TEST_P(ArrayThreads, NoCallIsACancellationPoint) {
  Images images({65536, 1000});
  images.options.flags = GetParam();
  ExpectCancellationAfter([&] {
    const ArrayPtr array = images.Open();
    ArrayPtr refused;
    EXPECT_EQ(images.TryOpen(refused, nullptr), MDADM_ARRAY_ERROR_BUSY);
    ReadAll(array);
    Write(array, 65530, "straddles", MDADM_ARRAY_SYNC);
    EXPECT_THAT((std::vector{mdadm_array_write_zeroes(array.get(), 1, 9000, 0, nullptr),
                             mdadm_array_discard(array.get(), 1, 9000, 0, nullptr),
                             mdadm_array_flush(array.get(), nullptr),
                             mdadm_array_resize_cache(array.get(), 8192, nullptr)}),
                testing::Each(MDADM_ARRAY_OK));
    Write(array, 0, "left for closing to sync");
    EXPECT_EQ(Counters(array).writes, 2U);
  });
}

TEST(ArrayOrder, ACancelledThreadWaitsForItsTurn) {
  Images images({65536});
  const ArrayPtr array = images.Open();
  const std::function<void()> requests[] = {
      [&] { EXPECT_EQ(Read(array, 0, 3), "new"); },
      [&] { Write(array, 1, "e"); },
      [&] { EXPECT_EQ(mdadm_array_resize_cache(array.get(), 0, nullptr), MDADM_ARRAY_OK); },
  };
  for (const auto& request : requests) {
    Paused write("pwrite", [&] { Write(array, 0, "new"); });
    ExpectToWaitFor(write, [&] { ExpectCancellationAfter(request); });
  }
  EXPECT_EQ(Read(array, 0, 3), "new");
}

}  // namespace
