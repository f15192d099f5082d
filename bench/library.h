// One build of libblkcache, behind function pointers, so that two builds are called alike.

#pragma once

#include <blkcache.h>

#include <string>

namespace bench {

struct Library {
  decltype(&blkcache_version) version;
  decltype(&blkcache_policy_name) policy_name;
  decltype(&blkcache_status_message) status_message;
  decltype(&blkcache_create) create;
  decltype(&blkcache_destroy) destroy;
  decltype(&blkcache_resize) resize;
  decltype(&blkcache_lookup) lookup;
  decltype(&blkcache_lookup_batch) lookup_batch;
  decltype(&blkcache_insert) insert;
  decltype(&blkcache_pin) pin;
  decltype(&blkcache_unpin) unpin;
  // Null in release 1.1.0.
  decltype(&blkcache_pin_batch) pin_batch;
  decltype(&blkcache_lookup_part) lookup_part;
};

// It stays loaded. Throws std::runtime_error.
Library LoadLibrary(const std::string& path);

}  // namespace bench
