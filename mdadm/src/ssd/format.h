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
#include "mdadm/src/base/digest.h"
#include "mdadm/src/members/edition.h"

namespace blk::ssd {

static_assert(std::endian::native == std::endian::little, "the file's integers are little-endian");

inline constexpr uint32_t kFormatVersion = 2;
inline constexpr size_t kPageSize = 4096;

struct alignas(kPageSize) Page {
  std::array<std::byte, kPageSize> bytes{};
};

using mdadm::Digest;
uint64_t RandomNumber();

// A record ends in a digest of the rest of it.
void Seal(std::span<std::byte> record, uint64_t seed);
bool IsSealed(std::span<const std::byte> record, uint64_t seed);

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
  mdadm::Editions editions{};
  // Format 1 leaves these 0.
  uint64_t line_blocks = 0;
  uint64_t first_zone = 0;      // see layout.h
  uint64_t journal_epoch = 0;   // raised each time that the journal starts again
  uint64_t journal_needed = 0;  // the pages of it that the region map relies on
  uint64_t array_size = 0;      // these two are only for people
  std::array<char, 88> label{};

  bool operator==(const Header&) const = default;
};

// How many offsets of past writes the header's page has room for.
inline constexpr size_t kMostWritten = 446;

enum class HeaderState { kForeign, kDamaged, kNewer, kSound };

Page EncodeHeader(const Header& header, std::span<const uint64_t> written);
Page VoidHeader();  // ours, but never sound
HeaderState DecodeHeader(const Page& page, Header& header);
std::vector<uint64_t> DecodeWritten(const Page& page, uint64_t generation);  // none if damaged

// Which regions of the array may differ from what the file lists of them.
inline constexpr size_t kRegions = 64 * 448;
using Regions = std::bitset<kRegions>;

uint64_t RegionSize(uint64_t array_size, uint64_t block_size);
Page EncodeRegions(const Regions& regions, uint64_t generation);
Regions DecodeRegions(const Page& page, uint64_t generation);  // damage marks the regions it hides

}  // namespace blk::ssd
