#include "mdadm/src/ssd/format.h"

#include <sys/random.h>

#include <algorithm>
#include <chrono>
#include <cstring>

#include "mdadm/src/ssd/entry.h"

namespace blk::ssd {
namespace {

constexpr char kMagic[16] = "blkcache ssd\n";
constexpr size_t kHeaderSize = 512;  // in every version, with the magic and the version first
constexpr size_t kCellSize = 64;
constexpr size_t kCells = kPageSize / kCellSize;

static_assert(sizeof kMagic + sizeof(Header) + sizeof(uint64_t) == kHeaderSize);
static_assert(kPageSize == kHeaderSize + (1 + kMostWritten + 1) * sizeof(uint64_t));
static_assert(kRegions == kCells * (kCellSize - sizeof(uint64_t)) * 8);

// Neighbouring regions are in different cells, so that a torn cell costs few of a small array's.
size_t ByteOf(size_t region) { return region % kCells * kCellSize + region / kCells / 8; }
std::byte BitOf(size_t region) { return std::byte{1} << region / kCells % 8; }

}  // namespace

uint64_t RandomNumber() {
  auto number = static_cast<uint64_t>(std::chrono::system_clock::now().time_since_epoch().count());
  uint64_t random = 0;
  // Early in a boot there may be no randomness, and the time alone will do.
  if (getrandom(&random, sizeof random, GRND_NONBLOCK) > 0) number ^= random;
  return number;
}

void Seal(std::span<std::byte> record, uint64_t seed) {
  const uint64_t digest = Digest(record.first(record.size() - sizeof digest), seed);
  std::memcpy(record.last(sizeof digest).data(), &digest, sizeof digest);
}

bool IsSealed(std::span<const std::byte> record, uint64_t seed) {
  const uint64_t digest = Digest(record.first(record.size() - sizeof digest), seed);
  return std::memcmp(record.last(sizeof digest).data(), &digest, sizeof digest) == 0;
}

Page VoidHeader() {
  Page page;
  std::memcpy(page.bytes.data(), kMagic, sizeof kMagic);
  return page;
}

// The offsets have a seal of their own, so that a torn update of them leaves the header sound.
Page EncodeHeader(const Header& header, std::span<const uint64_t> written) {
  Page page = VoidHeader();
  std::memcpy(&page.bytes[sizeof kMagic], &header, sizeof header);
  Seal(std::span(page.bytes).first(kHeaderSize), 0);
  if (written.empty()) return page;
  const uint64_t count = written.size();
  std::memcpy(&page.bytes[kHeaderSize], &count, sizeof count);
  std::memcpy(&page.bytes[kHeaderSize + sizeof count], written.data(), written.size_bytes());
  Seal(std::span(page.bytes).subspan(kHeaderSize), header.generation);
  return page;
}

HeaderState DecodeHeader(const Page& page, Header& header) {
  if (std::memcmp(page.bytes.data(), kMagic, sizeof kMagic) != 0) return HeaderState::kForeign;
  if (!IsSealed(std::span(page.bytes).first(kHeaderSize), 0)) return HeaderState::kDamaged;
  std::memcpy(static_cast<void*>(&header), &page.bytes[sizeof kMagic], sizeof header);
  if (header.version > kFormatVersion) return HeaderState::kNewer;
  return header.version != 0 ? HeaderState::kSound : HeaderState::kDamaged;
}

std::vector<uint64_t> DecodeWritten(const Page& page, uint64_t generation) {
  const std::span record = std::span(page.bytes).subspan(kHeaderSize);
  uint64_t count = 0;
  std::memcpy(&count, record.data(), sizeof count);
  if (count == 0 || count > kMostWritten || !IsSealed(record, generation)) return {};
  std::vector<uint64_t> written(count);
  std::memcpy(written.data(), &record[sizeof count], count * sizeof(uint64_t));
  return written;
}

// Each first write to a region waits for the SSD, and a crash loses the regions that were written.
uint64_t RegionSize(uint64_t array_size, uint64_t block_size) {
  const uint64_t usual = std::min<uint64_t>(array_size / 256, 1 << 20);
  return jbod::RoundUp(std::max(usual, array_size / kRegions + 1), block_size);
}

Page EncodeRegions(const Regions& regions, uint64_t generation) {
  Page page;
  // A write is waiting, and most arrays have far fewer regions than the map.
  for (size_t region = 0, left = regions.count(); left != 0; ++region) {
    if (!regions[region]) continue;
    page.bytes[ByteOf(region)] |= BitOf(region);
    --left;
  }
  for (size_t cell = 0; cell < kCells; ++cell) {
    Seal(std::span(page.bytes).subspan(cell * kCellSize, kCellSize), generation + cell);
  }
  return page;
}

Regions DecodeRegions(const Page& page, uint64_t generation) {
  Regions regions;
  for (size_t cell = 0; cell < kCells; ++cell) {
    const bool sound =
        IsSealed(std::span(page.bytes).subspan(cell * kCellSize, kCellSize), generation + cell);
    for (size_t region = cell; region < kRegions; region += kCells) {
      regions[region] = !sound || (page.bytes[ByteOf(region)] & BitOf(region)) != std::byte{0};
    }
  }
  return regions;
}

Check CheckOf(std::span<const std::byte> bytes, uint64_t block, uint8_t salt, uint64_t generation) {
  const uint64_t parts[] = {Digest(bytes), block, salt, generation};
  return std::max<Check>(Digest(std::as_bytes(std::span(parts))) % kQueued, 1);
}

}  // namespace blk::ssd
