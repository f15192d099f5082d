// The built-in policies. Adding one here gives it to the live cache and to the simulator.

#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <string_view>
#include <type_traits>

#include "libcache/src/policies/adaptive.h"
#include "libcache/src/policies/arc.h"
#include "libcache/src/policies/cflru.h"
#include "libcache/src/policies/clock.h"
#include "libcache/src/policies/fifo.h"
#include "libcache/src/policies/lfu.h"
#include "libcache/src/policies/lirs.h"
#include "libcache/src/policies/lru.h"
#include "libcache/src/policies/mru.h"
#include "libcache/src/policies/s3fifo.h"
#include "libcache/src/policies/sieve.h"
#include "libcache/src/policies/two_queue.h"
#include "libcache/src/policies/wtinylfu.h"

namespace blk::policy {

// Whether `text` is the lower-case `name` in any letter case, whatever the locale.
constexpr bool IsSpellingOf(std::string_view name, std::string_view text) {
  return std::equal(name.begin(), name.end(), text.begin(), text.end(), [](char lower, char any) {
    return lower == (any >= 'A' && any <= 'Z' ? any - 'A' + 'a' : any);
  });
}

template <class... Policies>
struct PolicyList {
  static constexpr std::array kNames = {Policies::kName...};

  // Such as std::variant of the policies, followed by `Extra`.
  template <template <class...> class Template, class... Extra>
  using Apply = Template<Policies..., Extra...>;

  static constexpr std::optional<size_t> Find(std::string_view name) {
    for (size_t index = 0; index < kNames.size(); ++index) {
      if (IsSpellingOf(kNames[index], name)) return index;
    }
    return std::nullopt;
  }

  // Calls `use` with the std::type_identity of policy number `index`.
  static void WithType(size_t index, auto&& use) {
    size_t at = 0;
    ((at++ == index ? use(std::type_identity<Policies>{}) : void()), ...);
  }
};

// The first is the default.
// clang-format off
using Registry = PolicyList<
    Adaptive,
    S3Fifo,
    Lru,
    Mru,
    Fifo,
    Clock,
    ClockCold,
    Lfu,
    Sieve,
    Arc,
    Cflru,
    Lirs,
    TwoQueue,
    WTinyLfu>;
// clang-format on

}  // namespace blk::policy
