// The bytes of an SSD level's file. docs/ssd.md describes them, and they never change within a
// version.

#pragma once

#include <array>
#include <bit>
#include <bitset>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "jbod/src/member.h"

namespace blk::ssd {

static_assert(std::endian::native == std::endian::little, "the file's integers are little-endian");

inline constexpr uint32_t kFormatVersion = 1;
inline constexpr size_t kPageSize = 4096;

struct alignas(kPageSize) Page {
  std::array<std::byte, kPageSize> bytes{};
};

uint64_t Digest(std::span<const std::byte> bytes, uint64_t seed = 0);

// What a member was, for opening the array while it is out of reach.
struct Edition {
  uint64_t size = 0;     // 0 if there is no record
  uint64_t version = 0;  // a digest; 0 if it stated none

  bool operator==(const Edition&) const = default;
};

inline constexpr size_t kMostEditions = 16;
using Editions = std::array<Edition, kMostEditions>;

struct Header {
  uint32_t version = kFormatVersion;
  uint32_t writing = 0;     // 1 from the first change of a member until a clean close
  uint64_t generation = 0;  // random, and new at each cold start
  uint64_t block_size = 0;
  uint64_t slots = 0;
  // Digests, of what witness.h says.
  uint64_t members = 0;
  uint64_t file_systems = 0;
  uint64_t change_times = 0;
  uint64_t id = 0;
  // Release 1.1.0 leaves these 0, which means absent.
  uint64_t file_paths = 0;
  uint64_t birth_times = 0;
  uint64_t images = 0;
  uint64_t places = 0;
  uint64_t versions = 0;
  Editions editions{};

  bool operator==(const Header&) const = default;
};

// How many offsets of past writes the header's page has room for.
inline constexpr size_t kMostWritten = 446;

enum class HeaderState { kForeign, kDamaged, kNewer, kSound };

Page EncodeHeader(const Header& header, std::span<const uint64_t> written);
Page VoidHeader();  // ours, but never sound
HeaderState DecodeHeader(const Page& page, Header& header);
std::vector<uint64_t> DecodeWritten(const Page& page, uint64_t generation);  // none if damaged

// Which regions of the array may differ from what the table says of them.
inline constexpr size_t kRegions = 64 * 448;
using Regions = std::bitset<kRegions>;

uint64_t RegionSize(uint64_t array_size, uint64_t block_size);
Page EncodeRegions(const Regions& regions, uint64_t generation);
Regions DecodeRegions(const Page& page, uint64_t generation);  // damage marks the regions it hides

// What one slot holds. All zeros is nothing.
struct Entry {
  static constexpr uint8_t kPresent = 1;
  static constexpr uint8_t kCold = 2;

  uint64_t block() const { return word & ((uint64_t{1} << 48) - 1); }
  uint8_t version() const { return static_cast<uint8_t>(word >> 48); }
  uint8_t flags() const { return static_cast<uint8_t>(word >> 56); }

  static Entry Of(uint64_t block, uint8_t version, uint8_t flags, uint64_t checksum) {
    return {block | uint64_t{version} << 48 | uint64_t{flags} << 56, checksum};
  }

  uint64_t word;
  uint64_t checksum;
};

inline constexpr size_t kEntriesPerPage = kPageSize / sizeof(Entry);

uint64_t BlockChecksum(std::span<const std::byte> bytes, uint64_t block, uint8_t version,
                       uint64_t generation);

struct Layout {
  static constexpr uint64_t kHeader = 0;
  static constexpr uint64_t kRegionMap = kPageSize;
  static constexpr uint64_t kTable = 2 * kPageSize;

  uint64_t table_pages() const { return (slots + kEntriesPerPage - 1) / kEntriesPerPage; }
  uint64_t OffsetOf(uint64_t slot) const {
    return kTable + table_pages() * kPageSize + slot * block_size;
  }
  uint64_t file_size() const { return jbod::RoundUp(OffsetOf(slots), kPageSize); }

  uint64_t block_size;
  uint64_t slots;
};

}  // namespace blk::ssd
