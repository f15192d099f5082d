#pragma once

#include <string>

namespace blk::http {

// An HTTP or HTTPS URL, in parts. The functions that make one throw Failure.
struct Url {
  static Url Parse(const std::string& text);

  // Where a Location header leads from here. It refuses to leave HTTPS.
  Url Redirected(const std::string& location) const;

  bool is_secure() const { return origin.starts_with("https:"); }
  std::string ForRequest() const { return origin + path + (query.empty() ? "" : "?") + query; }

  // The parameters of the query that choose an object, without those that sign a request for it.
  std::string UnsignedQuery() const;

  std::string origin;  // scheme, host and any port that is not the scheme's own
  std::string path;
  // These may be secret.
  std::string query;
  std::string user;
  std::string password;
};

}  // namespace blk::http
