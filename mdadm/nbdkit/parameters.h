// The one table of both modules' parameters, from which come the parsing, `nbdkit --help` and the
// manual pages. It calls nothing in nbdkit, so that the program that writes the pages can link it.

#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "mdadm/nbdkit/settings.h"

namespace blk::mdadm {

// One key=value from the command line. Each method stores the value, or logs why it cannot and
// returns false.
class Argument {
 public:
  virtual ~Argument() = default;

  virtual bool AsSize(uint64_t& size) const = 0;
  virtual bool AsLimit(uint64_t& limit) const = 0;
  virtual bool AsReadAhead(mdadm_array_options& options) const = 0;
  virtual bool AsBool(bool& on) const = 0;
  virtual bool AsFlag(uint32_t& flags, uint32_t flag) const = 0;
  virtual bool AsCount(uint32_t& count) const = 0;
  virtual bool AsNumberUpTo(uint32_t most, uint64_t& number) const = 0;
  virtual bool AsSeconds(uint32_t& milliseconds) const = 0;
  virtual bool AsText(const char*& text) const = 0;
  virtual bool AsAbsolutePath(const char*& path) const = 0;
};

struct Parameter {
  std::string_view KeyIn(Front front) const { return front == Front::kPlugin ? plugin : filter; }

  std::string_view plugin;  // its key in each front, or empty if that front lacks it
  std::string_view filter;
  const char* syntax;
  const char* help;
  bool (*set)(Settings&, const Argument&);
};

std::span<const Parameter> Parameters();

inline constexpr const char* kSizeHelp =
    "A SIZE is a number of bytes, with an optional unit. 64M and 64MiB both count in powers of "
    "1024, and 64MB counts in powers of 1000. A fraction such as 1.5GiB is allowed, and 8s means 8 "
    "sectors of 512 bytes.";

// What the module does, in one line.
const char* Summary(Front front);

// The text of `nbdkit --help`.
std::string ParameterHelp(Front front);

}  // namespace blk::mdadm
