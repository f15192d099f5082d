#include "mdadm/nbdkit/parameters.h"

#include <fmt/core.h>

#include "mdadm/cli/wrap.h"

namespace blk::mdadm {
namespace {

constexpr Parameter kParameters[] = {
    {"disk", "", "FILE",
     "Serve this file, block device or URL (required). Repeat the parameter to join several disks "
     "in order.",
     [](Settings& s, const Argument& a) { return a.AsText(s.disks.emplace_back()); }},
    {"url-file", "", "FILE",
     "Serve the URL that this file holds. Use it instead of disk=URL if the URL is a secret.",
     [](Settings& s, const Argument& a) {
       s.url_files.push_back(s.disks.size());
       return a.AsText(s.disks.emplace_back());
     }},
    {"header-file", "", "FILE",
     "Send the HTTP headers in this file with each request to a URL. Each line is one header, such "
     "as 'Authorization: Bearer TOKEN'.",
     [](Settings& s, const Argument& a) { return a.AsText(s.http.header_file); }},
    {"ca-file", "", "FILE", "Trust the certificates in this PEM file instead of the system's.",
     [](Settings& s, const Argument& a) { return a.AsText(s.http.ca_file); }},
    {"connections", "", "N",
     "Send at most this many requests at once to each URL, from 1 to 256. The default is 32.",
     [](Settings& s, const Argument& a) { return a.AsNumberUpTo(256, s.http.connections); }},
    {"timeout", "", "SECONDS", "Keep retrying a read from a URL for this long. The default is 30.",
     [](Settings& s, const Argument& a) { return a.AsSeconds(s.http.timeout_ms); }},
    {"offline", "", "true",
     "If a URL cannot be reached, start anyway and serve what the SSD level holds.",
     [](Settings& s, const Argument& a) { return a.AsFlag(s.options.flags, MDADM_ARRAY_OFFLINE); }},
    {"cache", "blkcache-size", "SIZE",
     "Use this much memory for cached blocks, or 0 for no cache. The default is 64MiB.",
     [](Settings& s, const Argument& a) { return a.AsSize(s.options.cache_size); }},
    {"policy", "blkcache-policy", "NAME",
     "Use this eviction policy. 'nbdkit blkcache --dump-plugin' lists the policies, with the "
     "default first.",
     [](Settings& s, const Argument& a) { return a.AsText(s.options.policy); }},
    {"block-size", "blkcache-block-size", "SIZE",
     "Cache the disk in blocks of this size. The default is 4KiB.",
     [](Settings& s, const Argument& a) { return a.AsSize(s.options.block_size); }},
    {"shards", "blkcache-shards", "N",
     "Split the cache into this many independently locked parts. The default depends on the "
     "machine.",
     [](Settings& s, const Argument& a) { return a.AsCount(s.options.shards); }},
    {"read-ahead", "blkcache-read-ahead", "SIZE",
     "Read at most this far ahead of a sequential reader. 0 disables read-ahead, and auto adapts "
     "it to the disk's latency and bandwidth. The default is auto for the filter and for a URL, "
     "and otherwise 0.",
     [](Settings& s, const Argument& a) { return s.has_read_ahead = a.AsReadAhead(s.options); }},
    {"guess-limit", "blkcache-guess-limit", "SIZE",
     "Pause read-ahead while this many bytes have been read ahead and not used. By default there "
     "is no limit.",
     [](Settings& s, const Argument& a) { return a.AsLimit(s.options.guess_limit); }},
    {"profile", "blkcache-profile", "FILE",
     "Record the first reads in this file. If the file exists, prefetch the ranges that it lists "
     "instead.",
     [](Settings& s, const Argument& a) { return a.AsAbsolutePath(s.options.profile); }},
    {"hydrate", "blkcache-hydrate", "true",
     "Copy the whole disk into the cache while the disk is idle.",
     [](Settings& s, const Argument& a) { return a.AsFlag(s.options.flags, MDADM_ARRAY_HYDRATE); }},
    {"write-around", "blkcache-write-around", "true",
     "Let a write update blocks that are already cached, but not add new ones.",
     [](Settings& s, const Argument& a) {
       return a.AsFlag(s.options.flags, MDADM_ARRAY_WRITE_AROUND);
     }},
    {"ssd", "blkcache-ssd", "FILE",
     "Keep an SSD level in this file. It is a second, larger cache that outlives the server.",
     [](Settings& s, const Argument& a) { return a.AsAbsolutePath(s.options.ssd); }},
    {"ssd-size", "blkcache-ssd-size", "SIZE",
     "Let the SSD level hold this many bytes of blocks. An SSD level always needs this.",
     [](Settings& s, const Argument& a) { return a.AsSize(s.options.ssd_size); }},
    {"ssd-line-size", "blkcache-ssd-line-size", "SIZE",
     "Track the SSD level in lines of this many bytes, which must be 1, 2, 4 or 8 blocks. Longer "
     "lines need less memory. The default depends on the level's size.",
     [](Settings& s, const Argument& a) { return a.AsSize(s.options.ssd_line_size); }},
    {"ssd-id", "blkcache-ssd-id", "TEXT",
     "Name the contents of the disk. The SSD level is reused while this text stays the same, so "
     "change it whenever anything else writes to the disk. A wrong id can serve stale data.",
     [](Settings& s, const Argument& a) { return a.AsText(s.options.ssd_id); }},
    {"direct", "", "true", "Bypass the kernel's page cache with O_DIRECT.",
     [](Settings& s, const Argument& a) { return a.AsFlag(s.options.flags, MDADM_ARRAY_DIRECT); }},
    {"readonly", "blkcache-readonly", "true", "Open the disks read-only.",
     [](Settings& s, const Argument& a) {
       return a.AsFlag(s.options.flags, MDADM_ARRAY_READ_ONLY);
     }},
    {"nolock", "", "true", "Do not lock the disks, for a file system that has no locks.",
     [](Settings& s, const Argument& a) { return a.AsFlag(s.options.flags, MDADM_ARRAY_NO_LOCK); }},
    {"stats", "blkcache-stats", "FILE",
     "Write the counters to this file as JSON, or in Prometheus's format if the name ends in "
     ".prom.",
     [](Settings& s, const Argument& a) { return a.AsText(s.stats_path); }},
    {"", "blkcache-any-export", "true",
     "Serve the disk under any export name. Use this only if the plugin ignores export names.",
     [](Settings& s, const Argument& a) { return a.AsBool(s.any_export); }},
};

}  // namespace

std::span<const Parameter> Parameters() { return kParameters; }

const char* Summary(Front front) {
  return front == Front::kPlugin
             ? "Joins files, block devices or URLs end to end, behind a write-through cache"
             : "Puts a write-through cache with read-ahead over any plugin";
}

// nbdkit's bash completion offers the lines that start with KEY=, so no other line may.
std::string ParameterHelp(Front front) {
  constexpr size_t kWidth = 100;
  const size_t column = front == Front::kPlugin ? 19 : 28;
  std::string help;
  for (const Parameter& parameter : kParameters) {
    if (parameter.KeyIn(front).empty()) continue;
    const std::string usage = fmt::format("{}={}", parameter.KeyIn(front), parameter.syntax);
    help += fmt::format("{:{}} {}\n", usage, column - 1,
                        cli::Wrap(parameter.help, kWidth - column, column));
  }
  return help + "\n" + cli::Wrap(kSizeHelp, kWidth);
}

}  // namespace blk::mdadm
