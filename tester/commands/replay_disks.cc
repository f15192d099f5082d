#include "tester/commands/replay_disks.h"

#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>

#include "blkcache.h"
#include "tester/cli/quantities.h"
#include "tester/reports/json.h"
#include "tester/reports/output.h"

namespace tester {
namespace {

// Refuses a workload that is also a disk. Returns whether it can be read twice.
bool CheckWorkloadFile(const std::string& workload, const std::vector<std::string>& disks) {
  struct stat file {};
  if ((workload == "-" ? fstat(STDIN_FILENO, &file) : stat(workload.c_str(), &file)) < 0) {
    return false;  // The reader says why.
  }
  for (const std::string& path : disks) {
    struct stat disk {};
    if (stat(path.c_str(), &disk) == 0 && disk.st_dev == file.st_dev &&
        disk.st_ino == file.st_ino) {
      throw UsageError(fmt::format("--disk {} is the workload itself", path));
    }
  }
  return workload != "-" && S_ISREG(file.st_mode);
}

void PrintFigures(const mdadm_array_counters& counters) {
  const uint64_t queries = counters.hits + counters.misses;
  const double percent = 100 * static_cast<double>(counters.hits) / static_cast<double>(queries);
  fmt::print(stderr, "Disk reads: {}, writes: {}, syncs: {}\n", counters.member_reads,
             counters.member_writes, counters.member_syncs);
  fmt::print(stderr, "num_hits: {}, num_queries: {}\nHit rate: {}\n", counters.hits, queries,
             queries == 0 ? "n/a" : fmt::format("{:5.1f}%", percent));
}

}  // namespace

void DiskReplay::Declare(Flags& flags) {
  flags
      .Paths("--disk", "FILE", &setup_.paths,
             "Replay on this file, block device or URL. Repeat the flag to join several disks")
      .Needs("-w")
      .Excludes("--io");
  flags.Switch("--force", &setup_.force, "Let the workload overwrite the disks").Needs("--disk");
  flags.Switch("--direct", &setup_.direct, "Bypass the kernel's page cache").Needs("--disk");
  flags
      .Switch("--no-lock", &setup_.no_lock,
              "Do not lock the disks, for a file system that has no locks")
      .Needs("--disk");
  flags
      .Number("--block-size", "BYTES", &setup_.block_size, 1, BLKCACHE_MAX_BLOCK_SIZE,
              "Cache the disks in blocks of this size (default 256)")
      .Needs("--disk");
  flags
      .Parsed(
          "--ssd", "FILE", [this](const std::string& path) { setup_.ssd = path; },
          "Keep an SSD level in this file, which outlives the run")
      .Needs("--disk")
      .Needs("-s")
      .Needs("--ssd-size");
  flags
      .Parsed(
          "--ssd-size", "SIZE",
          [this](const std::string& text) { ssd_size_ = ParseFixedSize(text); },
          "Set the size of the SSD level, in blocks (16384) or bytes (64MiB)")
      .Needs("--ssd");
  flags
      .Parsed(
          "--ssd-line-size", "SIZE",
          [this](const std::string& text) { ssd_line_size_ = ParseFixedSize(text); },
          "Track the SSD level in lines of 1, 2, 4 or 8 blocks, given in blocks or bytes "
          "(default: chosen from its size)")
      .Needs("--ssd");
  flags
      .Parsed(
          "--ssd-id", "TEXT", [this](const std::string& id) { setup_.ssd_id = id; },
          "Name the contents of the disks. The SSD level is reused while this text stays the "
          "same, so change it whenever they change")
      .Needs("--ssd");
  flags.Switch("--offline", &setup_.offline, "Start from the SSD level if a URL cannot be reached")
      .Needs("--ssd");
  flags
      .Parsed(
          "--header-file", "FILE", [this](const std::string& path) { setup_.header_file = path; },
          "Send the HTTP headers in this file, such as a token, with each request to a URL")
      .Needs("--disk");
  flags
      .Parsed(
          "--ca-file", "FILE", [this](const std::string& path) { setup_.ca_file = path; },
          "Trust the certificates in this file instead of the system's")
      .Needs("--disk");
}

void DiskReplay::Run(const std::string& workload, const StackSetup& stack, bool json) const {
  if (stack.level_percent) throw UsageError("--disk supports only a cache of one level");
  if ((setup_.offline || setup_.header_file || setup_.ca_file) &&
      std::ranges::none_of(setup_.paths, blk::http::MemberList::IsUrl)) {
    throw UsageError(
        "--offline, --header-file and --ca-file are for a URL, and no --disk is a URL");
  }
  DiskSetup setup = setup_;
  setup.entries = stack.entries;
  setup.policy = stack.policy;
  setup.write_permit = stack.write_permit;
  setup.print_signatures = !json;
  // A size too large to multiply out is far above what the array takes, and it says so.
  setup.ssd_size = SizeInBytes(PagesIn(ssd_size_, setup.block_size), setup.block_size);
  setup.ssd_line_size = SizeInBytes(ssd_line_size_, setup.block_size);

  const bool rereadable = CheckWorkloadFile(workload, setup.paths);
  WorkloadReader reader(workload);
  RealDisks disks(setup);
  if (rereadable) {
    WorkloadReader rehearsal(workload);
    disks.Rehearse(rehearsal);
  }
  Replay(reader, disks);
  disks.Flush();
  disks.AwaitSsd();

  const mdadm_array_counters counters = disks.counters();
  if (json) {
    NamedCells figures = {{"workload", workload},
                          {"policy", stack.Label()},
                          {"size", setup.entries},
                          {"block_size", setup.block_size},
                          {"queries", counters.hits + counters.misses},
                          {"hits", counters.hits},
                          {"hit_ratio", Ratio(counters.hits, counters.hits + counters.misses)},
                          {"member_reads", counters.member_reads},
                          {"member_writes", counters.member_writes},
                          {"member_syncs", counters.member_syncs},
                          {"member_bytes_read", counters.member_bytes_read},
                          {"member_bytes_written", counters.member_bytes_written}};
    if (setup.ssd) {
      figures.insert(figures.end(), {{"ssd_hits", counters.ssd_hits},
                                     {"ssd_misses", counters.ssd_misses},
                                     {"ssd_checksum_failures", counters.ssd_checksum_failures},
                                     {"ssd_bytes_filled", counters.ssd_bytes_filled},
                                     {"ssd_bytes_dropped", counters.ssd_bytes_dropped},
                                     {"ssd_bytes_written", counters.ssd_bytes_written}});
    }
    Print(FormatJson(figures));
  }
  FlushStandardOutput();
  PrintFigures(counters);
  if (setup.ssd) {
    fmt::print(stderr, "SSD hits: {}, misses: {}, checksum failures: {}, bytes written: {}; {}\n",
               counters.ssd_hits, counters.ssd_misses, counters.ssd_checksum_failures,
               counters.ssd_bytes_written, disks.ssd_state().message);
  }
  if (std::ferror(stderr) != 0) throw std::runtime_error("standard error: cannot write");
}

}  // namespace tester
