// Maps one range of bytes onto parts that lie end to end: blocks, disks or members.

#pragma once

#include <algorithm>
#include <cstdint>
#include <span>

namespace blk::mdadm {

struct Place {
  uint64_t part;
  uint64_t offset;  // within the part
  uint64_t room;    // bytes from there to the part's end
};

struct EqualParts {
  constexpr Place Locate(uint64_t address) const {
    return {address / size, address % size, size - address % size};
  }

  uint64_t size;
};

struct UnequalParts {
  // Requires an address below the last end. Never lands in an empty part.
  constexpr Place Locate(uint64_t address) const {
    const auto end = std::upper_bound(ends.begin(), ends.end(), address);
    const uint64_t start = end == ends.begin() ? 0 : end[-1];
    return {static_cast<uint64_t>(end - ends.begin()), address - start, *end - address};
  }

  std::span<const uint64_t> ends;  // the address just past each part
};

// What a request touches of one part.
struct Piece {
  uint64_t part;
  uint64_t offset;  // within the part
  uint64_t length;
  uint64_t done;  // bytes of the request before this piece
};

// Safe where `address` + `length` would wrap.
constexpr bool InRange(uint64_t address, uint64_t length, uint64_t size) {
  return address <= size && length <= size - address;
}

// Calls visit(piece) in order until it returns false. Returns whether it never did.
template <typename Parts, typename Visit>
bool ForEachPiece(const Parts& parts, uint64_t address, uint64_t length, Visit visit) {
  for (uint64_t done = 0; done < length;) {
    const Place place = parts.Locate(address + done);
    const Piece piece = {place.part, place.offset, std::min(place.room, length - done), done};
    if (!visit(piece)) return false;
    done += piece.length;
  }
  return true;
}

}  // namespace blk::mdadm
