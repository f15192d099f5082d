#pragma once

#include <fstream>
#include <string>

namespace blk::mdadm {

// Whether nbdkit was given -r, which it tells a filter only when a client arrives. In doubt it says
// so, for a disk must not be opened for writing against the user's word.
inline bool MayHaveStartedReadOnly() {
  std::ifstream words("/proc/self/cmdline");
  if (!words) return true;
  for (std::string word; std::getline(words, word, '\0') && word != "--";) {
    if (word.starts_with("--re")) return true;  // --read-only, --readonly, or a prefix of them
    if (!word.starts_with('-')) continue;
    // Short options may be joined, up to one that takes a value.
    const size_t other = word.find_first_not_of("46fnosvV", 1);
    if (other != std::string::npos && word[other] == 'r') return true;
  }
  return false;
}

}  // namespace blk::mdadm
