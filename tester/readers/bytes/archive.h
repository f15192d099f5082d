// What libarchive reads: bzip2 and lz4 data, and one member of a tar or zip archive.

#pragma once

#include "tester/readers/bytes/byte_stream.h"

namespace tester::readers {

struct Packing {
  std::string_view name;
  size_t signature_offset;
  std::string_view signature;
  bool has_members = false;
};

// Exactly one member must have the path `member`; or, if that is empty, be there. A second one is
// an InputError, which may come as late as the end of the first.
std::unique_ptr<ByteStream> OpenArchive(std::unique_ptr<ByteStream> source, const Packing& packing,
                                        const std::string& member);

}  // namespace tester::readers
