#include "jbod/src/signature.h"

#include <fmt/format.h>
#include <openssl/sha.h>

#include <cstdio>

namespace blk::jbod {

bool PrintSignature(uint64_t disk, uint64_t block, std::span<const uint8_t> bytes) {
  constexpr size_t kBytesShown = 15;
  unsigned char digest[SHA_DIGEST_LENGTH];
  if (SHA1(bytes.data(), bytes.size(), digest) == nullptr) return false;

  char line[160];  // The longest takes 136.
  char* end = fmt::format_to(line, "SIG(disk,block) {:2} {:3} : ", disk, block);
  for (const unsigned byte : std::span(digest, kBytesShown)) {
    end = fmt::format_to(end, "0x{:02x} ", byte);
  }
  *end++ = '\n';
  return std::fwrite(line, static_cast<size_t>(end - line), 1, stdout) == 1;
}

}  // namespace blk::jbod
