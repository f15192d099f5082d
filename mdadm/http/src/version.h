#pragma once

#include <string>
#include <utility>
#include <vector>

#include "mdadm/http/src/answer.h"

namespace blk::http {

// One version of an object: its size, and the fields by which its server tells it from another.
class Version {
 public:
  // From the first answer. A date that is not `date_is_steady` is passed over.
  Version(const Answer& answer, uint64_t size, bool date_is_steady);

  uint64_t size() const { return size_; }

  // Empty if the object could change and keep its fields.
  const std::string& text() const { return text_; }

  // A header that makes a request fail for any other version, or an empty string.
  const std::string& condition() const { return condition_; }

  // Servers and proxies may ignore the condition, so each answer is checked too. Throws Failure if
  // it tells of another version.
  void RequireUnchanged(const Answer& answer) const;

  // Throws Failure unless the answer, a success, says that it is of this version.
  void RequireStated(const Answer& answer, const Portion& portion) const;

 private:
  uint64_t size_;
  std::vector<std::pair<std::string_view, std::string>> fields_;
  std::string text_;
  std::string condition_;
};

}  // namespace blk::http
