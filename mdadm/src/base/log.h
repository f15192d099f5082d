#pragma once

#include <string>

namespace blk::mdadm {

// Where the user wants the array's messages, if anywhere.
struct Log {
  void operator()(const std::string& message) const {
    if (call != nullptr) call(context, message.c_str());
  }

  void (*call)(void* context, const char* message);
  void* context;
};

}  // namespace blk::mdadm
