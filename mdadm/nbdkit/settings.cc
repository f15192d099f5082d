#include "mdadm/nbdkit/settings.h"

#include <blkcache.h>
#include <nbdkit-plugin.h>
#include <strings.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>

#include "mdadm/cli/nearest_word.h"
#include "mdadm/nbdkit/parameters.h"
#include "mdadm/nbdkit/size_text.h"
#include "mdadm/nbdkit/stats_file.h"

namespace blk::mdadm {
namespace {

struct NbdkitArgument final : Argument {
  NbdkitArgument(const char* key, const char* value) : key(key), value(value) {}

  bool AsSize(uint64_t& size) const override { return StoreSize(size, "a size"); }

  bool StoreSize(uint64_t& size, const char* expected) const {
    using enum ParsedSize::Problem;
    const auto [bytes, problem] = ParseSize(value);
    if (problem == kNone) {
      size = bytes;
    } else if (problem == kNotASize) {
      nbdkit_error("%s=%s: expected %s, such as 4096, 64M, 64MiB or 1.5GB", key, value, expected);
    } else {
      nbdkit_error("%s=%s: the size is %s", key, value,
                   problem == kNegative   ? "negative"
                   : problem == kTooLarge ? "too large"
                                          : "less than one byte");
    }
    return problem == kNone;
  }

  bool AsBool(bool& on) const override {
    const int parsed = nbdkit_parse_bool(value);
    if (parsed < 0) nbdkit_error("%s=%s: expected true or false", key, value);
    on = parsed > 0;
    return parsed >= 0;
  }

  bool AsFlag(uint32_t& flags, uint32_t flag) const override {
    bool on = false;
    if (!AsBool(on)) return false;
    flags = on ? flags | flag : flags & ~flag;
    return true;
  }

  bool AsReadAhead(mdadm_array_options& options) const override {
    const bool is_auto = strcasecmp(value, "auto") == 0;
    options.flags &= ~MDADM_ARRAY_AUTO_READ_AHEAD;
    if (is_auto) options.flags |= MDADM_ARRAY_AUTO_READ_AHEAD;
    options.read_ahead = 0;
    return is_auto || StoreSize(options.read_ahead, "auto or a size");
  }

  // To the array 0 means no limit, and a byte is too little for any guess.
  bool AsLimit(uint64_t& limit) const override {
    if (!AsSize(limit)) return false;
    limit = std::max<uint64_t>(limit, 1);
    return true;
  }

  bool AsCount(uint32_t& count) const override {
    return nbdkit_parse_uint32_t(key, value, &count) == 0;
  }

  bool AsNumberUpTo(uint32_t most, uint64_t& number) const override {
    uint32_t count = 0;
    if (!AsCount(count)) return false;
    number = count;
    if (count < 1 || count > most) nbdkit_error("%s=%s: expected 1 to %u", key, value, most);
    return count >= 1 && count <= most;
  }

  bool AsSeconds(uint32_t& milliseconds) const override {
    uint64_t seconds = 0;
    if (!AsNumberUpTo(86400, seconds)) return false;
    milliseconds = static_cast<uint32_t>(seconds * 1000);
    return true;
  }

  bool AsText(const char*& text) const override {
    text = value;
    return true;
  }

  // nbdkit leaves its directory when it goes to the background.
  bool AsAbsolutePath(const char*& path) const override {
    char* const absolute = nbdkit_absolute_path(value);
    path = absolute != nullptr ? nbdkit_strdup_intern(absolute) : nullptr;
    free(absolute);
    return path != nullptr;
  }

  const char* key;
  const char* value;
};

// Returns false if the key is not one of the plugin's with the filter's prefix.
bool ExplainPrefixedKey(const char* key) {
  for (const Parameter& parameter : Parameters()) {
    if (parameter.plugin.empty() || key != std::string(kFilterPrefix).append(parameter.plugin)) {
      continue;
    }
    if (parameter.filter.empty()) {
      nbdkit_error("%s: the filter opens no disk itself. Use the parameters of the plugin below it",
                   key);
    } else {
      nbdkit_error("%s: the filter calls this %s", key, std::string(parameter.filter).c_str());
    }
    return true;
  }
  return false;
}

std::string_view WithoutPrefix(std::string_view key) {
  return key.substr(key.starts_with(kFilterPrefix) ? kFilterPrefix.size() : 0);
}

// The key that the user probably meant, or "". Either module's name for a parameter counts.
std::string NearestKey(std::string_view key, Front front) {
  // nbdkit's own plugins call the disk by these names.
  if (front == Front::kPlugin && (key == "file" || key == "url")) return "disk";
  std::vector<std::string> names;
  std::vector<std::string_view> keys;
  for (const Parameter& parameter : Parameters()) {
    if (parameter.KeyIn(front).empty()) continue;
    for (const std::string_view name : {parameter.plugin, WithoutPrefix(parameter.filter)}) {
      if (name.empty()) continue;
      names.emplace_back(name);
      keys.push_back(parameter.KeyIn(front));
    }
  }
  const auto nearest = std::ranges::find(names, cli::NearestWord(WithoutPrefix(key), names));
  if (nearest == names.end()) return "";
  return std::string(keys[static_cast<size_t>(nearest - names.begin())]);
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
  nbdkit_error(
      "%sprofile=%s: another parameter names this file, but a profile needs a file of its own",
      front == Front::kFilter ? std::string(kFilterPrefix).c_str() : "", options.profile);
  return false;
}

std::string Settings::Explain(mdadm_array_status status, const mdadm_array_error& error) const {
  if (status != MDADM_ARRAY_ERROR_POLICY || options.policy == nullptr) return error.message;
  std::vector<std::string> names;
  while (const char* name = blkcache_policy_name(names.size())) names.emplace_back(name);
  return error.message + cli::DidYouMean(cli::NearestWord(options.policy, names));
}

bool Settings::Set(const char* key, const char* value) {
  for (const Parameter& parameter : Parameters()) {
    if (parameter.KeyIn(front) == key) return parameter.set(*this, NbdkitArgument(key, value));
  }
  if (front == Front::kFilter && ExplainPrefixedKey(key)) return false;
  const std::string meant = NearestKey(key, front);
  const std::string advice =
      meant.empty() ? ". The parameters are:\n" + ParameterHelp(front) : cli::DidYouMean(meant);
  nbdkit_error("unknown parameter '%s'%s", key, advice.c_str());
  return false;
}

}  // namespace blk::mdadm
