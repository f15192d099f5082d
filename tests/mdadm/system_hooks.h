// Lets a test stand between the library and the system. The linker's --wrap sends the calls here,
// so the library has no test code in it.

#pragma once

#include <cstddef>
#include <functional>
#include <string_view>

// What becomes of one call.
struct Verdict {
  size_t length;  // for a transfer, how many of its bytes to move
  int error = 0;  // if set, the call fails with it, after moving those bytes
};

// Given the call's name, and its length if it is a transfer. An allocation is named "new".
using SystemHook = std::function<Verdict(std::string_view call, size_t length)>;

// Applies `hook` to the calls of the present thread, for as long as it lives.
class Hooked {
 public:
  explicit Hooked(SystemHook hook);
  Hooked(const Hooked&) = delete;
  ~Hooked();

 private:
  SystemHook hook_;
};
