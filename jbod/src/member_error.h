#pragma once

#include <fmt/core.h>

#include <cstddef>
#include <stdexcept>
#include <string>
#include <string_view>
#include <system_error>

namespace blk::jbod {

// What an error calls a member.
struct MemberName {
  size_t index;
  std::string path;

  // The path, or its end if it is so long that it would crowd the cause out of a message.
  std::string Brief() const {
    constexpr size_t kLongest = 400;
    return path.size() <= kLongest ? path : "..." + path.substr(path.size() - kLongest);
  }
};

class MemberError : public std::runtime_error {
 public:
  enum class Kind {
    kOpen,
    kDuplicate,
    kBusy,
    kTransfer,  // only the bytes of the failed request are in doubt
    kDataLost,  // any byte of the member is in doubt
  };

  MemberError(Kind kind, const MemberName& member, int system_error, std::string_view cause)
      : std::runtime_error(fmt::format("{}: {}", member.Brief(), cause)),
        kind(kind),
        member(member.index),
        system_error(system_error) {}

  // "PATH: cannot ACTION: the system's words for the error".
  static MemberError Cannot(Kind kind, const MemberName& member, int system_error,
                            std::string_view action) {
    return {kind, member, system_error,
            fmt::format("cannot {}: {}", action, std::generic_category().message(system_error))};
  }

  Kind kind;
  size_t member;
  int system_error;
};

}  // namespace blk::jbod
