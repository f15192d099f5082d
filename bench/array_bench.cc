// mdadm_array.h against the kernel's page cache, and against itself with no cache. The image files
// go in TMPDIR, which must support O_DIRECT and have 1.5 GiB free.

#include <benchmark/benchmark.h>
#include <fcntl.h>
#include <mdadm_array.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <map>
#include <memory>
#include <mutex>
#include <random>
#include <vector>

#include "jbod/src/aligned_buffer.h"
#include "tests/temp_dir.h"

namespace {

constexpr size_t kBlock = 4096;
constexpr size_t kMiB = size_t{1} << 20;
constexpr size_t kImageSize = 512 * kMiB;
constexpr size_t kDirectCacheSize = 64 * kMiB;

using Array = std::unique_ptr<mdadm_array, void (*)(mdadm_array*)>;

void Require(bool ok, const char* what) {
  if (!ok) throw std::runtime_error(what);
}

// Written in full, so that no read meets a hole and no write allocates.
const std::string& Image(const std::string& name) {
  static const TempDir dir;
  static std::map<std::string, std::string> paths;
  static std::mutex mutex;
  const std::lock_guard lock(mutex);
  const auto [entry, is_new] = paths.emplace(name, dir.Path(name));
  if (is_new) {
    const int fd = open(entry->second.c_str(), O_WRONLY | O_CREAT, 0600);
    const std::string chunk(2 * kMiB, 'x');
    for (size_t done = 0; done < kImageSize; done += chunk.size()) {
      Require(write(fd, chunk.data(), chunk.size()) == std::ssize(chunk), "cannot write an image");
    }
    Require(fsync(fd) == 0 && close(fd) == 0, "cannot sync an image");
  }
  return entry->second;
}

Array Open(const std::string& image, size_t cache_size, uint32_t flags) {
  const char* path = Image(image).c_str();
  mdadm_array_options options = MDADM_ARRAY_OPTIONS_INIT;
  options.members = &path;
  options.member_count = 1;
  options.cache_size = cache_size;
  options.flags = flags;
  mdadm_array* array = nullptr;
  mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
  Require(mdadm_array_open(&options, &array, &error) == MDADM_ARRAY_OK, error.message);
  return {array, [](mdadm_array* opened) { mdadm_array_close(opened, nullptr); }};
}

mdadm_array_counters Counters(const Array& array) {
  mdadm_array_counters counters = MDADM_ARRAY_COUNTERS_INIT;
  mdadm_array_get_counters(array.get(), &counters);
  return counters;
}

void Warm(const Array& array, size_t bytes) {
  const blk::jbod::AlignedBuffer buffer(kMiB, kBlock);
  for (size_t at = 0; at < bytes; at += kMiB) {
    Require(mdadm_array_read(array.get(), at, kMiB, buffer.data(), nullptr) == MDADM_ARRAY_OK,
            "cannot warm the cache");
  }
}

size_t WorkingSet(const benchmark::State& state) {
  return static_cast<size_t>(state.range(0)) * kMiB;
}

template <typename Read>
void TimeRandomBlocks(benchmark::State& state, Read read) {
  const blk::jbod::AlignedBuffer buffer(kBlock, kBlock);
  const size_t mask = WorkingSet(state) / kBlock - 1;
  std::mt19937_64 random(static_cast<uint64_t>(state.thread_index()));
  for ([[maybe_unused]] auto iteration : state) {
    Require(read((random() & mask) * kBlock, buffer.data()), "a read failed");
  }
  state.SetItemsProcessed(state.iterations());
}

void CachedRead(benchmark::State& state) {
  static Array array(nullptr, nullptr);
  uint64_t misses = 0;
  if (state.thread_index() == 0) {
    // Shards fill unevenly, so holding every block takes some slack.
    array = Open("a", WorkingSet(state) * 5 / 4, MDADM_ARRAY_READ_ONLY);
    Warm(array, WorkingSet(state));
    misses = Counters(array).misses;
  }
  TimeRandomBlocks(state, [](uint64_t offset, void* out) {
    return mdadm_array_read(array.get(), offset, kBlock, out, nullptr) == MDADM_ARRAY_OK;
  });
  if (state.thread_index() == 0) {
    state.counters["misses"] = static_cast<double>(Counters(array).misses - misses);
    array.reset();
  }
}

// At its best: a descriptor for each thread, no access times and no read-ahead.
void PageCacheRead(benchmark::State& state) {
  Warm(Open("a", 0, MDADM_ARRAY_READ_ONLY), WorkingSet(state));
  const int fd = open(Image("a").c_str(), O_RDONLY | O_NOATIME);
  posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
  TimeRandomBlocks(state, [fd](uint64_t offset, void* out) {
    return pread(fd, out, kBlock, static_cast<off_t>(offset)) == kBlock;
  });
  close(fd);
}

double Median(std::vector<double> values) {
  std::nth_element(values.begin(), values.begin() + std::ssize(values) / 2, values.end());
  return values[values.size() / 2];
}

// A disk's speed drifts, so one array with a full cache and one with none take turns, request by
// request. A turn in which the cache served any block is left out. The figures are medians, because
// one stall of the disk would outweigh thousands of requests.
void AgainstNoCache(benchmark::State& state, bool writing) {
  const auto length = static_cast<size_t>(state.range(0));
  const uint32_t flags = MDADM_ARRAY_DIRECT | (writing ? 0 : MDADM_ARRAY_READ_ONLY);
  const Array arrays[] = {Open("b", kDirectCacheSize, flags), Open(writing ? "c" : "b", 0, flags)};
  Warm(arrays[0], 2 * kDirectCacheSize);
  const blk::jbod::AlignedBuffer buffer(length, kBlock);
  std::fill_n(buffer.data(), length, std::byte{'y'});
  std::mt19937_64 random(1);

  const auto time = [&](const Array& array) {
    const uint64_t offset = random() % (kImageSize / length) * length;
    const auto start = std::chrono::steady_clock::now();
    const mdadm_array_status status =
        writing ? mdadm_array_write(array.get(), offset, length, buffer.data(), 0, nullptr)
                : mdadm_array_read(array.get(), offset, length, buffer.data(), nullptr);
    Require(status == MDADM_ARRAY_OK, "a request failed");
    return std::chrono::duration<double, std::micro>(std::chrono::steady_clock::now() - start);
  };

  std::vector<double> samples[2];
  for ([[maybe_unused]] auto iteration : state) {
    const uint64_t hits = Counters(arrays[0]).hits;
    const size_t first = random() % 2;
    double times[2] = {};
    for (const size_t i : {first, 1 - first}) times[i] = time(arrays[i]).count();
    if (Counters(arrays[0]).hits != hits) continue;
    for (const size_t i : {0U, 1U}) samples[i].push_back(times[i]);
  }
  if (samples[0].empty()) return;
  state.counters["cached_us"] = Median(samples[0]);
  state.counters["uncached_us"] = Median(samples[1]);
  state.counters["ratio"] = Median(samples[0]) / Median(samples[1]);
}

void DirectWrite(benchmark::State& state) { AgainstNoCache(state, true); }
void DirectMiss(benchmark::State& state) { AgainstNoCache(state, false); }

void WorkingSets(benchmark::internal::Benchmark* benchmark) {
  benchmark->ArgName("MiB")->Arg(8)->Arg(256)->Threads(1)->Threads(2)->UseRealTime();
}

void RequestSizes(benchmark::internal::Benchmark* benchmark) {
  benchmark->ArgName("bytes")->Arg(4096)->Arg(64 << 10)->Arg(1 << 20)->UseRealTime();
  benchmark->Unit(benchmark::kMicrosecond);
}

BENCHMARK(CachedRead)->Apply(WorkingSets);
BENCHMARK(PageCacheRead)->Apply(WorkingSets);
BENCHMARK(DirectWrite)->Apply(RequestSizes);
BENCHMARK(DirectMiss)->Apply(RequestSizes);

}  // namespace

BENCHMARK_MAIN();
