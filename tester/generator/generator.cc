#include "tester/generator/generator.h"

#include <fmt/compile.h>

#include <algorithm>
#include <numeric>
#include <vector>

#include "mdadm.h"
#include "tester/generator/random.h"
#include "tester/generator/zipf.h"

namespace tester {
namespace {

using Format = Recipe::Format;
using Pattern = Recipe::Pattern;

constexpr uint64_t kBlock = JBOD_BLOCK_SIZE;
constexpr uint64_t kPageSize = 4096;

struct Request {
  uint64_t address;
  uint64_t length;
  bool write;
  uint8_t fill;
};

// Stepping by this visits every block once, and puts consecutive steps far apart.
uint64_t ScatteringStride(uint64_t blocks) {
  uint64_t stride = blocks * 618 / 1000;
  while (std::gcd(stride, blocks) != 1) ++stride;
  return stride;
}

// Each draw is a statement of its own, as compilers order the operands of an expression
// differently.
class RequestSource {
 public:
  explicit RequestSource(const Recipe& recipe)
      : recipe_(recipe),
        size_(recipe.blocks * kBlock),
        stride_(ScatteringStride(recipe.blocks)),
        whole_blocks_(recipe.format != Format::kWorkload ||
                      (recipe.pattern != Pattern::kLinear && recipe.pattern != Pattern::kRandom)),
        zipf_(recipe.blocks, recipe.skew),
        random_(recipe.seed) {}

  Request Next() {
    const uint64_t bits = random_.Next();
    const bool write = ScaleBelow(bits, 100) < recipe_.write_percent;
    const uint64_t length = whole_blocks_ ? kBlock : 1 + random_.Below(MDADM_MAX_REQUEST_BYTES);
    const uint64_t address = NextAddress(write, length);
    return {address, std::min(length, size_ - address), write, static_cast<uint8_t>(bits)};
  }

 private:
  uint64_t NextAddress(bool write, uint64_t length) {
    switch (recipe_.pattern) {
      case Pattern::kSimple:
      case Pattern::kLinear:
        return write ? Advance(length) : cursor_ = Anywhere();
      case Pattern::kZipf:
        return (zipf_.Draw(random_) - 1) * stride_ % recipe_.blocks * kBlock;
      case Pattern::kLoop:
        return Advance(length);
      default:
        return Anywhere();
    }
  }

  uint64_t Anywhere() {
    return whole_blocks_ ? random_.Below(recipe_.blocks) * kBlock : random_.Below(size_);
  }

  uint64_t Advance(uint64_t length) {
    const uint64_t address = cursor_;
    cursor_ = address + length < size_ ? address + length : 0;
    return address;
  }

  const Recipe recipe_;
  const uint64_t size_;
  const uint64_t stride_;
  const bool whole_blocks_;
  const Zipf zipf_;
  Random random_;
  uint64_t cursor_ = 0;
};

char* FormatLine(char* out, const Request& request, Format format) {
  const uint64_t block = request.address / kBlock;
  if (format == Format::kKeys) return fmt::format_to(out, FMT_COMPILE("{}\n"), block);
  if (format == Format::kRw) {
    return fmt::format_to(out, FMT_COMPILE("{} 0x{:x}\n"), "RW"[request.write ? 1 : 0],
                          block * kPageSize);
  }
  return fmt::format_to(out, FMT_COMPILE("{} {} {} {}\n"), request.write ? "WRITE" : "READ",
                        request.address, request.length, request.write ? request.fill : 0);
}

}  // namespace

void Generate(const Recipe& recipe, const std::function<void(std::string_view)>& write) {
  constexpr uint64_t kLinesPerPiece = 8192;
  constexpr size_t kLongestLine = 32;
  const bool workload = recipe.format == Format::kWorkload;
  if (workload) write(recipe.write_percent > 0 ? "MOUNT\nWRITE_PERMIT\n" : "MOUNT\n");

  RequestSource source(recipe);
  std::vector<char> piece(kLinesPerPiece * kLongestLine);
  for (uint64_t left = recipe.requests; left > 0;) {
    const uint64_t lines = std::min(left, kLinesPerPiece);
    char* end = piece.data();
    for (uint64_t i = 0; i < lines; ++i) end = FormatLine(end, source.Next(), recipe.format);
    write({piece.data(), end});
    left -= lines;
  }
  if (workload) write("SIGNALL\nUNMOUNT\n");
}

}  // namespace tester
