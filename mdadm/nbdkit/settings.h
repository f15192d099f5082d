#pragma once

#include <mdadm_array.h>
#include <mdadm_http.h>

#include <string>
#include <string_view>
#include <vector>

namespace blk::mdadm {

enum class Front { kPlugin, kFilter };

inline constexpr std::string_view kFilterPrefix = "blkcache-";

// What the command line asked of the plugin or the filter. nbdkit keeps its strings alive.
struct Settings {
  explicit Settings(Front front);

  // Returns false, having called nbdkit_error(), for a bad key or value.
  bool Set(const char* key, const char* value);

  // Returns false, having called nbdkit_error(), if the profile is the SSD level, the stats file or
  // one of `others`. Call it before nbdkit changes its directory.
  bool CheckProfile(std::vector<const char*> others) const;

  // The message of an array that did not open, with a suggestion if the policy is misspelt.
  std::string Explain(mdadm_array_status status, const mdadm_array_error& error) const;

  bool read_only() const { return (options.flags & MDADM_ARRAY_READ_ONLY) != 0; }
  bool fetches_with_no_client() const {
    return options.profile != nullptr || (options.flags & MDADM_ARRAY_HYDRATE) != 0;
  }

  const Front front;
  mdadm_array_options options = MDADM_ARRAY_OPTIONS_INIT;  // all but the members
  std::vector<const char*> disks;
  std::vector<size_t> url_files;  // which of `disks` name a file that holds a URL
  mdadm_http_options http = MDADM_HTTP_OPTIONS_INIT;  // all but the URL
  bool has_read_ahead = false;
  const char* stats_path = nullptr;
  bool any_export = false;
};

}  // namespace blk::mdadm
