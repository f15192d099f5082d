#pragma once

#include <cstdint>
#include <span>

namespace blk::jbod {

// Prints "SIG(disk,block)", the two numbers and the start of the bytes' SHA-1 as a line on standard
// output. Returns whether it could.
bool PrintSignature(uint64_t disk, uint64_t block, std::span<const uint8_t> bytes);

}  // namespace blk::jbod
