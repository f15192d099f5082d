// What lines of several blocks cost in hits.

#include <filesystem>

#include "bench/ssd/array.h"
#include "bench/ssd/rows.h"
#include "bench/ssd/scatter.h"
#include "tester/generator/zipf.h"

namespace ssd_bench {
namespace {

constexpr double kSkew = 0.9;

// Each read is of one block in a cluster, and the clusters' ranks are scattered over the disk.
double HitPercent(const std::string& path, uint64_t size, uint64_t line_blocks,
                  uint64_t cluster_blocks) {
  std::filesystem::remove(path);
  Disk disk{16 * size};
  mdadm_array_options options = WithLevel(path, size, size / 8);
  options.ssd_line_size = line_blocks * kBlock;
  Array array(disk, options);
  const uint64_t count = disk.size / kBlock / cluster_blocks;
  const Scatter clusters(count);
  const tester::Zipf ranks(count, kSkew);
  tester::Random random(1);
  const uint64_t reads = 4 * size / kBlock;
  const auto read_all = [&] {
    for (uint64_t read = 0; read < reads; ++read) {
      const uint64_t first = clusters[ranks.Draw(random)] * cluster_blocks;
      array.Read((first + random.Below(cluster_blocks)) * kBlock);
      array.Pace();
    }
    return array.Counters().ssd_misses;
  };
  const uint64_t warming = read_all();
  return 100 - Percent(read_all() - warming, reads);
}

}  // namespace

void ReportLines(const Setup& setup) {
  const uint64_t size = setup.Capped(256 * kMiB);
  fmt::print("Hits of 4 KiB Zipf({}) reads of {}, in {} of memory or a level of {}\n", kSkew,
             Size(16 * size), Size(size / 8), Size(size));
  for (const uint64_t line_blocks : {1U, 2U, 4U, 8U}) {
    fmt::print("  Lines of {:2} KiB: {:.1f}% if scattered, {:.1f}% in clusters of 64 KiB\n",
               line_blocks * kBlock >> 10, HitPercent(setup.path, size, line_blocks, 1),
               HitPercent(setup.path, size, line_blocks, 16));
  }
}

}  // namespace ssd_bench
