// Whether the level keeps the blocks that it should.

#include <array>
#include <atomic>
#include <thread>

#include "bench/ssd/array.h"
#include "bench/ssd/level_file.h"
#include "bench/ssd/rows.h"
#include "tester/generator/random.h"

namespace ssd_bench {
namespace {

constexpr uint64_t kRequest = 256 << 10;  // nbdcopy's

// As nbdcopy does it: each connection goes through a part of its own, with requests in parallel.
void Copy(const Array& array, uint64_t size) {
  constexpr uint64_t kConnections = 4;
  constexpr uint64_t kRequestsInFlight = 4;
  const uint64_t part = std::min(128 * kMiB, size / kConnections / kRequest * kRequest);
  std::array<std::atomic<uint64_t>, kConnections> done = {};
  std::vector<std::jthread> threads;
  threads.reserve(kConnections * kRequestsInFlight);
  for (uint64_t thread = 0; thread < kConnections * kRequestsInFlight; ++thread) {
    threads.emplace_back([&, connection = thread % kConnections] {
      for (;;) {
        const uint64_t at = done[connection].fetch_add(kRequest);
        const uint64_t offset = (at / part * kConnections + connection) * part + at % part;
        if (offset >= size) return;
        array.Read(offset, kRequest);
      }
    });
  }
}

void ReadInOrder(Array& array, uint64_t offset, uint64_t length) {
  for (uint64_t at = 0; at < length; at += kRequest) {
    array.Read(offset + at, kRequest);
    array.Pace(kRequest);
  }
}

}  // namespace

void ReportSecondCopy(const Setup& setup) {
  Disk disk{setup.Capped(2 * kGiB)};
  fmt::print("Two copies of a {} image from an origin that is faster than the SSD\n",
             Size(disk.size));
  if (!HasRoom(setup.path, disk.size)) return;
  mdadm_array_options options = WithLevel(setup.path, 2 * disk.size);
  options.flags = MDADM_ARRAY_READ_ONLY | MDADM_ARRAY_AUTO_READ_AHEAD;
  Copy(Array(disk, options), disk.size);
  const Array array(disk, options);
  const uint64_t sample = array.Counters().member_bytes_read;
  Copy(array, disk.size);
  const uint64_t fetched = array.Counters().member_bytes_read;
  ShowBesideTarget(fmt::format("The second fetches {}, of which {} is the start's sample",
                               Size(fetched), Size(sample)),
                   "under 1 MiB", fetched < kMiB);
}

void ReportHotBlocks(const Setup& setup) {
  constexpr uint64_t kHot = 2048;
  const uint64_t size = setup.Capped(256 * kMiB);
  fmt::print("Half of all reads go to {} blocks, and the rest fill a level of {} eight times\n",
             kHot, Size(size));
  Disk disk{64 * kGiB};
  const Scatter blocks(disk.size / kBlock);
  {
    Array array(disk, WithLevel(setup.path, size));
    tester::Random random(1);
    for (uint64_t other = 0; other < 8 * size / kBlock; ++other) {
      array.Read(blocks[random.Below(kHot)] * kBlock);
      array.Read(random.Below(disk.size / kBlock) * kBlock);
      array.Pace();
    }
  }
  const Array array(disk, WithLevel(setup.path, size));
  for (uint64_t hot = 0; hot < kHot; ++hot) array.Read(blocks[hot] * kBlock);
  const uint64_t kept = array.Counters().ssd_hits;
  ShowBesideTarget(
      fmt::format("After a restart the SSD has {} of them, or {:.1f}%", kept, Percent(kept, kHot)),
      "90%", Percent(kept, kHot) >= 90);
}

void ReportBackup(const Setup& setup) {
  const uint64_t size = setup.Capped(256 * kMiB);
  const uint64_t file = size / 4;
  fmt::print("A backup fills a level of {}, and then each start reads the same file of {}\n",
             Size(size), Size(file));
  Disk disk{8 * size};
  const auto misses_of_start = [&](uint64_t offset, uint64_t length) {
    Array array(disk, WithLevel(setup.path, size));
    ReadInOrder(array, offset, length);
    return array.Counters().ssd_misses;
  };
  misses_of_start(0, 4 * size);
  std::string all;
  bool is_cached = true;
  for (int start = 1; start <= 5; ++start) {
    const uint64_t misses = misses_of_start(6 * size, file);
    all += fmt::format("{}{}", start == 1 ? "" : ", ", misses);
    if (start >= 3 && misses != 0) is_cached = false;
  }
  ShowBesideTarget(fmt::format("Misses of its {} blocks at each start: {}", file / kBlock, all),
                   "none from the third", is_cached);
}

void ReportSlowFlush(const Setup& setup) {
  constexpr uint64_t kTicksInASecond = 40;  // each reads 1 MiB
  constexpr uint64_t kSeconds = 20;
  fmt::print("The member's flush takes 2 s, with a write a second and reads at 40 MiB/s\n");
  Disk disk{64 * kGiB, 0ms, 2s};
  const Array array(disk, WithLevel(setup.path, setup.Capped(kGiB)));
  const Scatter blocks(disk.size / kBlock);
  uint64_t next = 0;
  const Clock::time_point start = Clock::now();
  for (uint64_t tick = 0; tick < kSeconds * kTicksInASecond; ++tick) {
    std::this_thread::sleep_until(start + tick * 1000ms / kTicksInASecond);
    if (tick % kTicksInASecond == 0) array.Write(blocks[next++] * kBlock);
    for (uint64_t read = 0; read < kMiB / kBlock; ++read) array.Read(blocks[next++] * kBlock);
  }
  const double seconds = SecondsSince(start);
  const mdadm_array_counters counters = array.Counters();
  ShowBesideTarget(fmt::format("Fills dropped in {:.1f} s and {} flushes: {} of {}", seconds,
                               counters.member_syncs, counters.ssd_bytes_dropped / kBlock, next),
                   "none", counters.ssd_bytes_dropped == 0);
}

}  // namespace ssd_bench
