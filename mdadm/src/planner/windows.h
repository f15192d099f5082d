// Keeps a window of blocks on its way ahead of each sequential stream.

#pragma once

#include <array>

#include "mdadm/src/planner/credit.h"
#include "mdadm/src/planner/terms.h"

namespace blk::planner {

class Windows {
 public:
  struct Advice {
    bool in_stream = false;  // whether a window had the blocks, or now has what follows them
    Extent fetch{};          // often empty
  };

  Windows();

  // A read needed blocks that no earlier one had left in the cache.
  Advice Note(Extent blocks, const Terms& terms);

 private:
  struct Stream {
    uint64_t end = 0;      // of what it has read
    int64_t strength = 0;  // the blocks that it has read, less those that it has skipped
    uint64_t reads = 0;
    uint64_t ahead_end = 0;
    uint64_t used_at = 0;
  };

  Stream* Find(Extent blocks);

  std::array<Stream, 32> streams_;
  uint64_t now_ = 0;  // in reads
  Credit credit_;
};

}  // namespace blk::planner
