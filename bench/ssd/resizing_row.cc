// What a level keeps when it is given another size.

#include <filesystem>
#include <optional>
#include <thread>

#include "bench/ssd/array.h"
#include "bench/ssd/level_file.h"
#include "bench/ssd/rows.h"

namespace ssd_bench {
namespace {

constexpr size_t kMemory = kMiB;  // so that the hits are the level's

void ResizeTwice(const std::string& path, uint64_t size, bool restarts) {
  Disk disk{4 * size};
  const Scatter blocks(disk.size / kBlock);
  std::optional<Array> array(std::in_place, disk, WithLevel(path, size, kMemory));
  for (uint64_t index = 0; index < size / kBlock; ++index) {
    array->Read(blocks[index] * kBlock);
    array->Pace();
  }
  array->AwaitFills();

  // The hot blocks are all over the file, so most of them have to move.
  const uint64_t hot = size / kBlock / 8;
  const auto hits_on_hot = [&] {
    const uint64_t before = array->Counters().ssd_hits;
    for (uint64_t index = 0; index < hot; ++index) array->Read(blocks[8 * index] * kBlock);
    return array->Counters().ssd_hits - before;
  };
  const auto seconds_to_resize = [&](uint64_t wanted) {
    if (restarts) array.reset();
    const Clock::time_point start = Clock::now();
    if (restarts) {
      array.emplace(disk, WithLevel(path, wanted, kMemory)).AwaitLoading();
      while (array->Counters().ssd_size != wanted) std::this_thread::sleep_for(1ms);
    } else {
      array->ResizeLevel(wanted);
    }
    return SecondsSince(start);
  };
  hits_on_hot();
  const char* const how = restarts ? "at a start" : "while it runs";

  const uint64_t held = array->Counters().ssd_used / kBlock;
  const double growing = seconds_to_resize(2 * size);
  const uint64_t kept = array->Counters().ssd_used / kBlock;
  ShowBesideTarget(fmt::format("Growing to {} {} keeps {} of {} blocks, in {:.3f} s",
                               Size(2 * size), how, kept, held, growing),
                   "all", kept == held);

  const double shrinking = seconds_to_resize(size / 4);
  const uint64_t hits = hits_on_hot();
  ShowBesideTarget(fmt::format("Shrinking to {} {} keeps {:.1f}% of the hot blocks, in {:.3f} s",
                               Size(size / 4), how, Percent(hits, hot), shrinking),
                   "the best, where chance keeps 25%", Percent(hits, hot) >= 90);
}

}  // namespace

void ReportResizing(const Setup& setup) {
  const uint64_t size = setup.Capped(kGiB);
  fmt::print("Another size for a full level of {}, of which an eighth has had a hit\n", Size(size));
  if (!HasRoom(setup.path, size)) return;
  for (const bool restarts : {true, false}) {
    std::filesystem::remove(setup.path);
    ResizeTwice(setup.path, size, restarts);
  }
}

}  // namespace ssd_bench
