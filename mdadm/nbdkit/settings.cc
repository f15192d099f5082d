#include "mdadm/nbdkit/settings.h"

#include <fmt/core.h>
#include <nbdkit-plugin.h>
#include <strings.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>

#include "mdadm/nbdkit/stats_file.h"

namespace blk::mdadm {
namespace {

// One key=value from the command line. Each method stores the value, or says why it cannot.
struct Argument {
  bool AsSize(uint64_t& size, const char* expected = "a size") const {
    const int64_t parsed = nbdkit_parse_size(value);
    if (parsed < 0) {
      nbdkit_error("%s=%s: expected %s, such as 4096, 64K or 256M", key, value, expected);
      return false;
    }
    size = static_cast<uint64_t>(parsed);
    return true;
  }

  bool AsBool(bool& on) const {
    const int parsed = nbdkit_parse_bool(value);
    if (parsed < 0) nbdkit_error("%s=%s: expected true or false", key, value);
    on = parsed > 0;
    return parsed >= 0;
  }

  bool AsFlag(uint32_t& flags, uint32_t flag) const {
    bool on = false;
    if (!AsBool(on)) return false;
    flags = on ? flags | flag : flags & ~flag;
    return true;
  }

  bool AsReadAhead(mdadm_array_options& options) const {
    const bool is_auto = strcasecmp(value, "auto") == 0;
    options.flags &= ~MDADM_ARRAY_AUTO_READ_AHEAD;
    if (is_auto) options.flags |= MDADM_ARRAY_AUTO_READ_AHEAD;
    options.read_ahead = 0;
    return is_auto || AsSize(options.read_ahead, "auto or a size");
  }

  // To the array 0 means no limit, and a byte is too little for any guess.
  bool AsLimit(uint64_t& limit) const {
    if (!AsSize(limit)) return false;
    limit = std::max<uint64_t>(limit, 1);
    return true;
  }

  bool AsCount(uint32_t& count) const { return nbdkit_parse_uint32_t(key, value, &count) == 0; }

  bool AsNumberUpTo(uint32_t most, uint64_t& number) const {
    uint32_t count = 0;
    if (!AsCount(count)) return false;
    number = count;
    if (count < 1 || count > most) nbdkit_error("%s=%s: expected 1 to %u", key, value, most);
    return count >= 1 && count <= most;
  }

  bool AsSeconds(uint32_t& milliseconds) const {
    uint64_t seconds = 0;
    if (!AsNumberUpTo(86400, seconds)) return false;
    milliseconds = static_cast<uint32_t>(seconds * 1000);
    return true;
  }

  bool AsText(const char*& text) const {
    text = value;
    return true;
  }

  // nbdkit leaves its directory when it goes to the background.
  bool AsAbsolutePath(const char*& path) const {
    char* const absolute = nbdkit_absolute_path(value);
    path = absolute != nullptr ? nbdkit_strdup_intern(absolute) : nullptr;
    free(absolute);
    return path != nullptr;
  }

  const char* key;
  const char* value;
};

struct Parameter {
  std::string_view KeyIn(Front front) const { return front == Front::kPlugin ? plugin : filter; }

  std::string_view plugin;  // its key in each front, or empty if that front lacks it
  std::string_view filter;
  const char* syntax;
  const char* help;
  bool (*set)(Settings&, Argument);
};

constexpr Parameter kParameters[] = {
    {"disk", "", "FILE",
     "(required) A file, block device or URL. Repeat it to join several in order.",
     [](Settings& s, Argument a) { return a.AsText(s.disks.emplace_back()); }},
    {"url-file", "", "FILE", "Like disk=URL, for a secret URL: the file holds it.",
     [](Settings& s, Argument a) {
       s.url_files.push_back(s.disks.size());
       return a.AsText(s.disks.emplace_back());
     }},
    {"header-file", "", "FILE", "Send these headers with each request for a URL, such as a token.",
     [](Settings& s, Argument a) { return a.AsText(s.http.header_file); }},
    {"ca-file", "", "FILE", "Trust these certificates, instead of the system's.",
     [](Settings& s, Argument a) { return a.AsText(s.http.ca_file); }},
    {"connections", "", "N", "The most requests at once for each URL. The default is 32.",
     [](Settings& s, Argument a) { return a.AsNumberUpTo(256, s.http.connections); }},
    {"timeout", "", "SECONDS", "How long a read of a URL keeps trying. The default is 30.",
     [](Settings& s, Argument a) { return a.AsSeconds(s.http.timeout_ms); }},
    {"offline", "", "true", "Start from the SSD level if a URL cannot be reached.",
     [](Settings& s, Argument a) { return a.AsFlag(s.options.flags, MDADM_ARRAY_OFFLINE); }},
    {"cache", "blkcache-size", "SIZE",
     "Memory for cached blocks, or 0 for none. The default is 64M.",
     [](Settings& s, Argument a) { return a.AsSize(s.options.cache_size); }},
    {"policy", "blkcache-policy", "NAME",
     "The eviction policy. `nbdkit blkcache --dump-plugin` lists them.",
     [](Settings& s, Argument a) { return a.AsText(s.options.policy); }},
    {"block-size", "blkcache-block-size", "SIZE", "The unit that is cached. The default is 4K.",
     [](Settings& s, Argument a) { return a.AsSize(s.options.block_size); }},
    {"shards", "blkcache-shards", "N",
     "Independently locked parts of the cache. The default suits the machine.",
     [](Settings& s, Argument a) { return a.AsCount(s.options.shards); }},
    {"read-ahead", "blkcache-read-ahead", "SIZE",
     "How far to read ahead, or auto, which is the default for a URL and for the filter.",
     [](Settings& s, Argument a) { return s.has_read_ahead = a.AsReadAhead(s.options); }},
    {"guess-limit", "blkcache-guess-limit", "SIZE",
     "Stop guessing while so many guessed bytes are unused. By default there is no limit.",
     [](Settings& s, Argument a) { return a.AsLimit(s.options.guess_limit); }},
    {"profile", "blkcache-profile", "FILE",
     "Record the first reads there, or if it exists, fetch them ahead of the client.",
     [](Settings& s, Argument a) { return a.AsAbsolutePath(s.options.profile); }},
    {"hydrate", "blkcache-hydrate", "true", "Fetch the whole disk into the cache when it is idle.",
     [](Settings& s, Argument a) { return a.AsFlag(s.options.flags, MDADM_ARRAY_HYDRATE); }},
    {"write-around", "blkcache-write-around", "true",
     "A write updates cached blocks, and adds none.",
     [](Settings& s, Argument a) { return a.AsFlag(s.options.flags, MDADM_ARRAY_WRITE_AROUND); }},
    {"ssd", "blkcache-ssd", "FILE", "Keep a larger cache there, which outlives the server.",
     [](Settings& s, Argument a) { return a.AsAbsolutePath(s.options.ssd); }},
    {"ssd-size", "blkcache-ssd-size", "SIZE", "Room for blocks in that file.",
     [](Settings& s, Argument a) { return a.AsSize(s.options.ssd_size); }},
    {"ssd-line-size", "blkcache-ssd-line-size", "SIZE",
     "Keep 1, 2, 4 or 8 blocks together there. The default suits its size.",
     [](Settings& s, Argument a) { return a.AsSize(s.options.ssd_line_size); }},
    {"ssd-id", "blkcache-ssd-id", "TEXT",
     "Your promise that the disks hold what they held under this text.",
     [](Settings& s, Argument a) { return a.AsText(s.options.ssd_id); }},
    {"direct", "", "true", "Bypass the kernel's page cache with O_DIRECT.",
     [](Settings& s, Argument a) { return a.AsFlag(s.options.flags, MDADM_ARRAY_DIRECT); }},
    {"readonly", "blkcache-readonly", "true", "Open the disks read-only.",
     [](Settings& s, Argument a) { return a.AsFlag(s.options.flags, MDADM_ARRAY_READ_ONLY); }},
    {"nolock", "", "true", "Take no lock on the disks, for a file system that has none.",
     [](Settings& s, Argument a) { return a.AsFlag(s.options.flags, MDADM_ARRAY_NO_LOCK); }},
    {"stats", "blkcache-stats", "FILE",
     "Keep the counters there: as JSON, or for Prometheus if it ends in .prom.",
     [](Settings& s, Argument a) { return a.AsText(s.stats_path); }},
    {"", "blkcache-any-export", "true",
     "The plugin ignores export names, so serve its one disk under any name.",
     [](Settings& s, Argument a) { return a.AsBool(s.any_export); }},
};

// Returns false if the key is not one of the plugin's with the filter's prefix.
bool ExplainPrefixedKey(const char* key) {
  for (const Parameter& parameter : kParameters) {
    if (parameter.plugin.empty() || key != std::string(kFilterPrefix).append(parameter.plugin)) {
      continue;
    }
    if (parameter.filter.empty()) {
      nbdkit_error("%s: the filter opens no disk itself. That is up to the plugin below it", key);
    } else {
      nbdkit_error("%s: the filter calls this %s", key, std::string(parameter.filter).c_str());
    }
    return true;
  }
  return false;
}

// Either file may not exist yet.
bool IsSamePlace(const char* first, const char* second) {
  const auto resolve = [](const char* path) {
    std::error_code ignored;
    return weakly_canonical(std::filesystem::absolute(path, ignored), ignored);
  };
  const std::filesystem::path place = resolve(first);
  return NamesOneOf(first, {&second, 1}) || (!place.empty() && place == resolve(second));
}

}  // namespace

Settings::Settings(Front front) : front(front) {
  options.flags = MDADM_ARRAY_NO_CORE_DUMP;
  if (front == Front::kFilter) options.flags |= MDADM_ARRAY_AUTO_READ_AHEAD;
  // nbdkit shows nothing but errors, unless it is given -v.
  options.log = [](void*, const char* message) { nbdkit_error("%s", message); };
}

bool Settings::CheckProfile(std::vector<const char*> others) const {
  if (options.profile == nullptr) return true;
  others.insert(others.end(), {options.ssd, stats_path});
  const auto is_profile = [this](const char* other) {
    return other != nullptr && IsSamePlace(options.profile, other);
  };
  if (std::ranges::none_of(others, is_profile)) return true;
  nbdkit_error("%sprofile=%s: is named by another parameter, and needs a file of its own",
               front == Front::kFilter ? std::string(kFilterPrefix).c_str() : "", options.profile);
  return false;
}

bool Settings::Set(const char* key, const char* value) {
  for (const Parameter& parameter : kParameters) {
    if (parameter.KeyIn(front) == key) return parameter.set(*this, {key, value});
  }
  if (front == Front::kPlugin || !ExplainPrefixedKey(key)) {
    nbdkit_error("unknown parameter '%s'. The parameters are:\n%s", key, Help().c_str());
  }
  return false;
}

std::string Settings::Help() const {
  const int width = front == Front::kPlugin ? 18 : 27;
  std::string help;
  for (const Parameter& parameter : kParameters) {
    if (parameter.KeyIn(front).empty()) continue;
    const std::string usage = fmt::format("{}={}", parameter.KeyIn(front), parameter.syntax);
    help += fmt::format("{}{:{}} {}", help.empty() ? "" : "\n", usage, width, parameter.help);
  }
  return help;
}

}  // namespace blk::mdadm
