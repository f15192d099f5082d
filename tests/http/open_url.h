// Opens an array whose one member is a URL.

#pragma once

#include <mdadm_http.h>

#include "tests/mdadm/array_fixture.h"

using HttpPtr = std::unique_ptr<mdadm_http, decltype(&mdadm_http_destroy)>;

// Null if it fails. `http` must outlive the array.
inline ArrayPtr OpenUrl(const mdadm_http_options& settings, mdadm_array_options options,
                        HttpPtr& http, mdadm_array_error& error) {
  mdadm_http* created = nullptr;
  mdadm_http_create(&settings, &created, &error);
  http.reset(created);
  if (created == nullptr) return nullptr;
  const char* const name = mdadm_http_name(created);
  const mdadm_array_callbacks* const table = mdadm_http_callbacks(created);
  options.members = &name;
  options.callbacks = &table;
  options.member_count = 1;
  mdadm_array* opened = nullptr;
  mdadm_array_open(&options, &opened, &error);
  return ArrayPtr(opened);
}
