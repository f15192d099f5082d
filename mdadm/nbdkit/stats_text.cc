#include "mdadm/nbdkit/stats_text.h"

#include <fmt/core.h>

#include <bit>
#include <iterator>

namespace blk::mdadm {
namespace {

using Counters = mdadm_array_counters;

struct Field {
  uint64_t Counters::*value;
  const char* key;          // in JSON
  std::string_view metric;  // for Prometheus, where a counter ends in _total and a gauge does not
  const char* help;
};

// Users parse these, so a new one goes at the end.
constexpr Field kFields[] = {
    {&Counters::reads, "reads", "reads_total", "Reads that succeeded."},
    {&Counters::writes, "writes", "writes_total", "Writes that succeeded."},
    {&Counters::write_zeroes, "write_zeroes", "write_zeroes_total", "Zeroings that succeeded."},
    {&Counters::discards, "discards", "discards_total", "Trims that succeeded."},
    {&Counters::flushes, "flushes", "flushes_total", "Flushes that succeeded."},
    {&Counters::bytes_read, "bytes_read", "read_bytes_total", "Bytes that clients read."},
    {&Counters::bytes_written, "bytes_written", "written_bytes_total", "Bytes that clients wrote."},
    {&Counters::io_errors, "io_errors", "io_errors_total", "Requests that a disk failed."},
    {&Counters::hits, "hits", "hits_total", "Blocks found in the cache."},
    {&Counters::misses, "misses", "misses_total", "Blocks not found in the cache."},
    {&Counters::evictions, "evictions", "evictions_total", "Blocks evicted."},
    {&Counters::cache_size, "cache_size", "cache_size_bytes", "Room in the cache."},
    {&Counters::cache_used, "cache_used", "cache_used_bytes", "Room in the cache that is in use."},
    {&Counters::member_reads, "member_reads", "member_reads_total", "Reads of the disks."},
    {&Counters::member_writes, "member_writes", "member_writes_total", "Writes to the disks."},
    {&Counters::member_syncs, "member_syncs", "member_syncs_total", "Syncs of the disks."},
    {&Counters::member_bytes_read, "member_bytes_read", "member_read_bytes_total",
     "Bytes read from the disks."},
    {&Counters::member_bytes_written, "member_bytes_written", "member_written_bytes_total",
     "Bytes written to the disks."},
    {&Counters::prefetches, "prefetches", "prefetches_total", "Cache requests that succeeded."},
    {&Counters::read_ahead_bytes, "read_ahead_bytes", "read_ahead_bytes_total",
     "Bytes read ahead."},
    {&Counters::read_ahead_bytes_used, "read_ahead_bytes_used", "read_ahead_used_bytes_total",
     "Bytes read ahead that a read then used."},
    {&Counters::read_ahead_bytes_wasted, "read_ahead_bytes_wasted", "read_ahead_wasted_bytes_total",
     "Bytes read ahead in vain."},
    {&Counters::ssd_hits, "ssd_hits", "ssd_hits_total", "Blocks found on the SSD."},
    {&Counters::ssd_misses, "ssd_misses", "ssd_misses_total", "Blocks not found on the SSD."},
    {&Counters::ssd_checksum_failures, "ssd_checksum_failures", "ssd_checksum_failures_total",
     "Blocks found damaged on the SSD."},
    {&Counters::ssd_bytes_filled, "ssd_bytes_filled", "ssd_filled_bytes_total",
     "Bytes of blocks stored on the SSD."},
    {&Counters::ssd_bytes_dropped, "ssd_bytes_dropped", "ssd_dropped_bytes_total",
     "Bytes of blocks that the SSD had no time for."},
    {&Counters::ssd_bytes_written, "ssd_bytes_written", "ssd_written_bytes_total",
     "All bytes written to the SSD."},
    {&Counters::ssd_size, "ssd_size", "ssd_size_bytes", "Room on the SSD, or 0 if it is off."},
    {&Counters::ssd_used, "ssd_used", "ssd_used_bytes", "Room on the SSD that is in use."},
    {&Counters::ssd_queued, "ssd_queued", "ssd_queued_bytes", "Bytes waiting for the SSD."},
    {&Counters::ssd_memory, "ssd_memory", "ssd_memory_bytes", "Memory that tracks the SSD."},
    {&Counters::read_ahead_bytes_unused, "read_ahead_bytes_unused", "read_ahead_unused_bytes",
     "Bytes read ahead and not used, which count against the guess limit."},
    {&Counters::member_latency_ns, "member_latency_ns", "member_latency_nanoseconds",
     "The measured latency of the slowest disk."},
    {&Counters::member_bandwidth, "member_bandwidth", "member_bandwidth_bytes_per_second",
     "The measured bandwidth of that disk."},
    {&Counters::hydrated_bytes, "hydrated_bytes", "hydrated_bytes_total",
     "Bytes that hydration has fetched."},
    {&Counters::hydration_bytes_left, "hydration_bytes_left", "hydration_left_bytes",
     "Bytes that hydration has yet to look at."},
    {&Counters::ssd_line_size, "ssd_line_size", "ssd_line_size_bytes",
     "The unit in which the SSD is given out."},
    {&Counters::ssd_load_bytes_left, "ssd_load_bytes_left", "ssd_load_left_bytes",
     "Bytes of the SSD's table that are yet to be loaded."},
};
static_assert(sizeof(Counters) == sizeof(uint64_t) * (1 + std::size(kFields)), "list each counter");

std::string AsJson(const Stats& stats) {
  std::string json = fmt::format("{{\n  \"size\": {}", stats.size);
  for (const Field& field : kFields) {
    json += fmt::format(",\n  \"{}\": {}", field.key, stats.counters.*field.value);
  }
  return json + "\n}\n";
}

// The length of the character that starts the text, or 0 if that is not UTF-8.
size_t Utf8Length(std::string_view text) {
  constexpr uint32_t kSmallest[] = {0, 0, 0x80, 0x800, 0x10000};
  const auto lead = static_cast<uint8_t>(text[0]);
  const auto length = static_cast<size_t>(std::countl_one(lead));
  if (length == 0) return 1;
  if (length == 1 || length > 4 || length > text.size()) return 0;
  uint32_t code = lead & (0x7fU >> length);
  for (const char next : text.substr(1, length - 1)) {
    if ((next & 0xc0) != 0x80) return 0;
    code = code << 6 | (next & 0x3f);
  }
  const bool surrogate = code >= 0xd800 && code <= 0xdfff;
  return code >= kSmallest[length] && code <= 0x10ffff && !surrogate ? length : 0;
}

// One bad byte would have Prometheus reject the whole file, so it becomes U+FFFD.
std::string LabelValue(std::string_view text) {
  std::string value;
  while (!text.empty()) {
    const size_t length = Utf8Length(text);
    if (length == 0) {
      value += "\xef\xbf\xbd";
    } else if (text[0] == '\n') {
      value += "\\n";
    } else {
      if (text[0] == '\\' || text[0] == '"') value += '\\';
      value += text.substr(0, length);
    }
    text.remove_prefix(length == 0 ? 1 : length);
  }
  return value;
}

// The label tells apart the servers whose files one collector gathers.
std::string AsPrometheus(const Stats& stats, std::string_view name) {
  const std::string label = LabelValue(name);
  const auto sample = [&](std::string_view metric, const char* help, uint64_t value) {
    return fmt::format(
        "# HELP blkcache_{0} {1}\n# TYPE blkcache_{0} {2}\nblkcache_{0}{{name=\"{3}\"}} {4}\n",
        metric, help, metric.ends_with("_total") ? "counter" : "gauge", label, value);
  };
  std::string text = sample("size_bytes", "The size of the device.", stats.size);
  for (const Field& field : kFields) {
    text += sample(field.metric, field.help, stats.counters.*field.value);
  }
  return text;
}

}  // namespace

std::string StatsText(const Stats& stats, std::string_view path) {
  constexpr std::string_view kSuffix = ".prom";
  if (!path.ends_with(kSuffix)) return AsJson(stats);
  path.remove_suffix(kSuffix.size());
  return AsPrometheus(stats, path.substr(path.rfind('/') + 1));
}

}  // namespace blk::mdadm
