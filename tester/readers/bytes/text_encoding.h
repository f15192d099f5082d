#pragma once

#include <memory>
#include <string_view>

#include "tester/readers/bytes/byte_stream.h"

namespace tester::readers {

// How many of a stream's first bytes show what kind of data it holds.
inline constexpr size_t kSniffedBytes = 1024;

// Whether these first bytes are of UTF-16 or UTF-32 text, with or without a byte-order mark.
bool IsWideText(std::string_view start);

// Turns UTF-16 and UTF-32 into UTF-8, and leaves 8-bit text as it is. Binary data is an InputError.
std::unique_ptr<ByteStream> DecodedText(std::unique_ptr<ByteStream> stream);

}  // namespace tester::readers
