#pragma once

#include "tester/readers/bytes/byte_stream.h"

namespace tester::readers {

// Undoes any compression and archive, going by the first bytes; any other stream comes back as it
// is. `member` chooses a file of the outermost archive, as for OpenArchive().
std::unique_ptr<ByteStream> Decompressed(std::unique_ptr<ByteStream> stream,
                                         std::string member = "");

}  // namespace tester::readers
