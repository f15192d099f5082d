#pragma once

#include <mdadm_http.h>

#include <string>
#include <vector>

#include "mdadm/http/src/url.h"

namespace blk::http {

struct Credentials {
  std::string user;
  std::string password;
  std::string sigv4;  // libcurl's parameter for it; or empty, for Basic authentication
  std::vector<std::string> headers;
};

// Where an object is and how to ask for it, from the options and the environment.
struct Source {
  // Throws Failure.
  static Source From(const mdadm_http_options& options);

  Url url;
  std::string name;         // for messages
  std::string location;     // the same for one object, however its URL is signed
  Credentials credentials;  // for the origin of `url` alone
  std::string ca_file;      // empty for the system's
  std::string if_refused;   // advice for a 401 or 403
};

// The first of these variables that is set and not empty, or else an empty string.
std::string Environment(std::initializer_list<const char*> names);

}  // namespace blk::http
