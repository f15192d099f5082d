#include "bench/library.h"

#include <dlfcn.h>

#include <filesystem>
#include <stdexcept>

namespace bench {

Library LoadLibrary(const std::string& path) {
  // Given a bare name, dlopen() would search the system's folders.
  void* handle = dlopen(std::filesystem::absolute(path).c_str(), RTLD_NOW | RTLD_LOCAL);
  if (handle == nullptr) throw std::runtime_error(dlerror());
  const auto find = [&]<class Function>(Function& function, const char* name) {
    function = reinterpret_cast<Function>(dlsym(handle, name));
  };
  const auto require = [&](auto& function, const char* name) {
    find(function, name);
    if (function == nullptr) throw std::runtime_error(path + " has no " + name);
  };
  Library library{};
  require(library.version, "blkcache_version");
  require(library.policy_name, "blkcache_policy_name");
  require(library.status_message, "blkcache_status_message");
  require(library.create, "blkcache_create");
  require(library.destroy, "blkcache_destroy");
  require(library.resize, "blkcache_resize");
  require(library.lookup, "blkcache_lookup");
  require(library.lookup_batch, "blkcache_lookup_batch");
  require(library.insert, "blkcache_insert");
  require(library.pin, "blkcache_pin");
  require(library.unpin, "blkcache_unpin");
  find(library.pin_batch, "blkcache_pin_batch");
  find(library.lookup_part, "blkcache_lookup_part");
  return library;
}

}  // namespace bench
