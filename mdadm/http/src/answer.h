#pragma once

#include <cstdint>
#include <ctime>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "mdadm/http/src/failure.h"

namespace blk::http {

// The bytes of an object that an answer carries.
struct Portion {
  uint64_t offset;
  uint64_t length;
  uint64_t object_size;
};

// What a server sent, apart from the bytes of the object.
class Answer {
 public:
  // Takes the lines of the head one by one. A status line starts again, as one follows a 1xx.
  void AddLine(std::string_view line);

  bool is_success() const { return status >= 200 && status < 300; }
  bool is_redirect() const;

  // `name` is in lower case. A field that is absent is empty.
  const std::string& Field(std::string_view name) const;
  std::optional<time_t> DateField(std::string_view name) const;

  // For an answer that is no success.
  Failure Refusal() const;

  // For a success. Throws Failure unless its body is a whole range of the object's own bytes.
  Portion CheckedPortion() const;

  int status = 0;
  bool has_whole_head = false;
  uint64_t body_length = 0;
  bool is_overlong = false;  // the body was dropped, for being longer than was asked
  std::string error_page;    // its start, if it is no success

 private:
  Clock::duration RetryAfter() const;

  std::map<std::string, std::string, std::less<>> fields_;
};

}  // namespace blk::http
