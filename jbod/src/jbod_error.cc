// Apart from jbod.cc, so that a JBOD of the user's own can take these from the static library.

#include <iterator>

#include "jbod.h"

jbod_error_t jbod_error = JBOD_NO_ERROR;

const char* jbod_error_string(int error) {
  static constexpr const char* kMessages[] = {
      "no error",
      "the disks are not mounted",
      "the disks are already mounted",
      "the disks are already unmounted",
      "the cache could not be loaded",
      "the cache could not be written",
      "unknown command",
      "no such disk",
      "no such block",
      "the block could not be read",
      "the block could not be written",
      "write permission is already granted",
      "write permission is already revoked",
  };
  static_assert(std::size(kMessages) == JBOD_NUM_ERRNOS);
  return error >= 0 && error < JBOD_NUM_ERRNOS ? kMessages[error] : "unknown error";
}
