// Seeded workloads and traces. A recipe gives the same bytes on every platform.

#pragma once

#include <cstdint>
#include <functional>
#include <string_view>

namespace tester {

struct Recipe {
  enum class Pattern {
    kSimple,  // a read jumps to a random block; writes run on from there, a block each
    kLinear,  // the same, at any address and length
    kRandom,  // uniform addresses and lengths
    kZipf,    // whole blocks, a few of them popular
    kLoop,    // whole blocks in order, over and over
  };
  // In `rw` and `keys`, every request is one whole page.
  enum class Format { kWorkload, kRw, kKeys };

  static constexpr uint64_t kMaxBlocks = uint64_t{1} << 32;

  Pattern pattern = Pattern::kRandom;
  Format format = Format::kWorkload;
  uint64_t requests = 0;
  uint64_t blocks = 0;  // from 1 to kMaxBlocks
  uint64_t write_percent = 0;
  uint64_t seed = 1;
  double skew = 0.99;
};

// Passes the text to `write` in large pieces, and holds no more than one of them.
void Generate(const Recipe& recipe, const std::function<void(std::string_view)>& write);

}  // namespace tester
