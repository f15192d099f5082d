// How long calls take, or wait, when the machine is busy or an erase is long. Exits with 1 if a
// figure is over its bound.

#include <fmt/core.h>

#include <algorithm>
#include <atomic>
#include <blkcache.hpp>
#include <chrono>
#include <thread>
#include <vector>

namespace {

using Clock = std::chrono::steady_clock;

constexpr int kRounds = 5;

double MillisecondsOf(auto call) {
  const Clock::time_point start = Clock::now();
  call();
  return std::chrono::duration<double, std::milli>(Clock::now() - start).count();
}

double Median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return values[values.size() / 2];
}

void Fill(blk::Cache& cache, uint64_t blocks) {
  const std::vector<std::byte> block(cache.block_size());
  for (uint64_t key = 0; key < blocks; ++key) cache.Put(0, key, block);
}

double HalvingBeside(int busy_threads) {
  constexpr size_t kBlocks = 1 << 18;
  blk::Cache cache(kBlocks, 4096);
  Fill(cache, kBlocks);
  std::vector<std::jthread> busy(static_cast<size_t>(busy_threads));
  for (std::jthread& thread : busy) {
    thread = std::jthread([](const std::stop_token& stop) {
      while (!stop.stop_requested()) {
      }
    });
  }
  return MillisecondsOf([&] { cache.Resize(kBlocks / 2); });
}

bool ReportShrink() {
  std::vector<double> quiet;
  std::vector<double> busy;
  for (int round = 0; round < kRounds; ++round) {
    quiet.push_back(HalvingBeside(0));
    busy.push_back(HalvingBeside(4));
  }
  const double ratio = Median(busy) / Median(quiet);
  fmt::print("Halving 262,144 blocks of 4 KiB: {:.0f} ms alone, {:.0f} ms beside 4 busy threads\n",
             Median(quiet), Median(busy));
  fmt::print("  {:.1f} times as long; the bound is 8\n", ratio);
  return ratio <= 8;
}

bool ReportErase(blk::Cache& cache, const char* name, uint64_t count) {
  const std::vector<std::byte> block(cache.block_size());
  std::vector<double> erases;
  double slowest_put = 0;
  for (int round = 0; round < kRounds; ++round) {
    Fill(cache, cache.Counters().capacity);
    std::atomic<bool> erased = false;
    const std::jthread eraser([&] {
      erases.push_back(MillisecondsOf([&] { cache.EraseRange(0, 0, count); }));
      erased = true;
    });
    for (uint64_t key = 0; !erased; ++key) {
      const double put = MillisecondsOf([&] { cache.Put(1, key % 1024, block); });
      slowest_put = std::max(slowest_put, put);
    }
  }
  fmt::print("Erasing {} in a shard of 4,194,304 blocks, beside puts: {:.0f} ms\n", name,
             Median(erases));
  fmt::print("  the slowest put took {:.2f} ms; the bound is 10\n", slowest_put);
  return slowest_put < 10;
}

// `call` on a full cache, beside a thread that puts blocks of another disk without pause.
double BesideWriter(size_t block_size, size_t blocks, bool with_writer, auto call) {
  blk::Cache cache(1024, block_size);  // so that it has one shard
  cache.Resize(blocks);
  Fill(cache, blocks);
  std::atomic<bool> is_writing = false;
  std::jthread writer;
  if (with_writer) {
    writer = std::jthread([&](const std::stop_token& stop) {
      const std::vector<std::byte> block(block_size);
      for (uint64_t key = 0; !stop.stop_requested(); ++key) {
        cache.Put(1, key % 16, block);
        if (key == 16) is_writing = true;
      }
    });
    while (!is_writing) std::this_thread::yield();
  }
  return MillisecondsOf([&] { call(cache); });
}

bool ReportBesideWriter(const char* name, size_t block_size, size_t blocks, auto call) {
  std::vector<double> alone;
  std::vector<double> beside;
  for (int round = 0; round < kRounds; ++round) {
    alone.push_back(BesideWriter(block_size, blocks, false, call));
    beside.push_back(BesideWriter(block_size, blocks, true, call));
  }
  // An erase of few blocks is quicker than the one wait for the lock that it cannot avoid.
  const double bound = 8 * std::max(Median(alone), 0.25);
  fmt::print("{} {} blocks of {} KiB: {:.2f} ms alone\n", name, blocks, block_size >> 10,
             Median(alone));
  fmt::print("  {:.2f} ms beside a busy writer; the bound is {:.2f}\n", Median(beside), bound);
  return Median(beside) <= bound;
}

bool ReportAllBesideWriter(size_t block_size, size_t blocks) {
  const auto erase_all = [](blk::Cache& cache) { cache.EraseDisk(0); };
  const auto erase_some = [&](blk::Cache& cache) { cache.EraseRange(0, blocks / 2, blocks / 3); };
  const auto halve = [&](blk::Cache& cache) { cache.Resize(blocks / 2); };
  const bool within_bounds[] = {
      ReportBesideWriter("Erasing all of", block_size, blocks, erase_all),
      ReportBesideWriter("Erasing a third of", block_size, blocks, erase_some),
      ReportBesideWriter("Halving", block_size, blocks, halve)};
  return std::ranges::count(within_bounds, false) == 0;
}

// The writer changes the block that is looked up once in a while, and otherwise others.
bool ReportHit() {
  constexpr size_t kBlockSize = 1 << 20;
  blk::Cache cache(64, kBlockSize);
  Fill(cache, 64);
  const std::jthread writer([&](const std::stop_token& stop) {
    const std::vector<std::byte> block(kBlockSize);
    for (uint64_t key = 0; !stop.stop_requested(); ++key) cache.Put(0, key % 64, block);
  });
  std::vector<std::byte> out(kBlockSize);
  std::vector<double> slowest(kRounds);
  for (double& hit : slowest) {
    for (int hits = 0; hits < 2000; ++hits)
      hit = std::max(hit, MillisecondsOf([&] { cache.Lookup(0, 0, out); }));
  }
  fmt::print("Hits on a block of 1 MiB, beside a busy writer\n");
  fmt::print("  the slowest took {:.2f} ms; the bound is 10\n", Median(slowest));
  return Median(slowest) < 10;
}

}  // namespace

int main() try {
  // It is created small, so that it has one shard and every put meets the erase.
  blk::Cache grown(1024, 64);
  grown.Resize(1 << 22);
  // The shrinks come last: a virtual machine may stop for 30 ms to give freed memory to its host.
  const bool within_bounds[] = {ReportErase(grown, "a disk", UINT64_MAX),
                                ReportErase(grown, "a million blocks", 1'000'000),
                                ReportHit(),
                                ReportAllBesideWriter(4096, 1 << 16),
                                ReportAllBesideWriter(1 << 20, 256),
                                ReportShrink()};
  return std::ranges::count(within_bounds, false) == 0 ? 0 : 1;
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
