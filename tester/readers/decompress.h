#pragma once

#include <memory>

#include "tester/readers/byte_stream.h"

namespace tester::readers {

// Undoes gzip, zstd or xz, going by the first bytes; any other stream comes back as it is.
std::unique_ptr<ByteStream> Decompressed(std::unique_ptr<ByteStream> stream);

}  // namespace tester::readers
