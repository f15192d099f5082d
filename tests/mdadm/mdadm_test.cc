#include "mdadm.h"

#include <gmock/gmock.h>
#include <rapidcheck/gtest.h>

#include <algorithm>
#include <cstring>
#include <random>
#include <vector>

#include "blkcache.h"
#include "mdadm/src/address_map.h"

namespace {

using Bytes = std::vector<uint8_t>;

void ResetStack() {
  mdadm_unmount();
  mdadm_revoke_write_permission();
  mdadm_set_io_mode(MDADM_IO_CLASSIC);
  cache_destroy();
  jbod_reset_counters();
}

TEST(MdadmTest, ARefusedRequestTouchesNeitherDisksNorCacheNorBuffer) {
  ResetStack();
  Bytes buffer(2048, 7);
  ASSERT_EQ(cache_create(8), 1);
  EXPECT_EQ(mdadm_read(UINT32_MAX, 2000, nullptr), -3);
  EXPECT_EQ(mdadm_write(UINT32_MAX, 2000, nullptr), -3);
  ASSERT_EQ(mdadm_mount(), 1);
  EXPECT_EQ(mdadm_write(UINT32_MAX, 2000, nullptr), -5);
  EXPECT_EQ(mdadm_write(0, 0, buffer.data()), -5);
  ASSERT_EQ(mdadm_write_permission(), 1);

  const struct {
    uint32_t address;
    uint32_t length;
    uint8_t* buffer;
    int result;
  } rows[] = {{1048576, 1, buffer.data(), -1},
              {1048575, 2, buffer.data(), -1},
              {1048577, 0, buffer.data(), -1},
              {UINT32_MAX, 2, buffer.data(), -1},
              {1, UINT32_MAX, buffer.data(), -1},
              {1048000, 1025, nullptr, -1},
              {0, 1025, buffer.data(), -2},
              {0, 1025, nullptr, -2},
              {0, 1, nullptr, -4},
              {5, 0, nullptr, 0},
              {1048576, 0, buffer.data(), 0}};
  for (const auto& row : rows) {
    SCOPED_TRACE(testing::Message() << row.address << " " << row.length);
    EXPECT_EQ(mdadm_read(row.address, row.length, row.buffer), row.result);
    EXPECT_EQ(mdadm_write(row.address, row.length, row.buffer), row.result);
  }
  cache_counters_t counters = CACHE_COUNTERS_INIT;
  cache_get_counters(&counters);
  EXPECT_EQ(counters.queries, 0);
  EXPECT_EQ(jbod_get_cost(), 1000);
  EXPECT_THAT(buffer, testing::Each(7));
  EXPECT_EQ(mdadm_set_io_mode(2), -1);
}

TEST(MdadmTest, SettingTheModeForgetsTheHead) {
  ResetStack();
  ASSERT_EQ(mdadm_set_io_mode(MDADM_IO_LEAN), 1);
  ASSERT_EQ(mdadm_mount(), 1);
  ASSERT_EQ(mdadm_write_permission(), 1);
  Bytes block(256, 9);
  ASSERT_EQ(mdadm_write(256, 256, block.data()), 256);
  ASSERT_EQ(mdadm_read(0, 256, block.data()), 256);

  ASSERT_EQ(jbod_operation(JBOD_MAKE_OP(JBOD_SEEK_TO_DISK, 4, 0), nullptr), 0);
  ASSERT_EQ(mdadm_set_io_mode(MDADM_IO_LEAN), 1);
  ASSERT_EQ(mdadm_read(256, 256, block.data()), 256);
  EXPECT_THAT(block, testing::Each(9));
}

TEST(AddressMapTest, CutsARequestAtUnequalPartsAndSkipsEmptyOnes) {
  using blk::mdadm::Piece;
  constexpr uint64_t kFar = uint64_t{1} << 40;
  const uint64_t ends[] = {0, 10, 10, kFar, kFar + 5};
  std::vector<std::vector<uint64_t>> pieces;
  EXPECT_TRUE(ForEachPiece(blk::mdadm::UnequalParts{ends}, 7, kFar - 5, [&](const Piece& piece) {
    pieces.push_back({piece.part, piece.offset, piece.length, piece.done});
    return true;
  }));
  EXPECT_EQ(pieces, (decltype(pieces){{1, 7, 3, 0}, {3, 0, kFar - 10, 3}, {4, 0, 2, kFar - 7}}));
}

// The stack beside a byte array that says what it must hold. A seed decides each step.
class ModelledStack {
 public:
  ModelledStack() { ResetStack(); }

  void Step(uint32_t seed) {
    random_.seed(seed);
    const uint32_t kind = Below(100);
    if (kind < 40) return Read();
    if (kind < 80) return Write();
    if (kind < 87) return Resize();
    if (kind < 92) return ToggleCache();
    if (kind < 95) return ToggleMount();
    if (kind < 97) return TogglePermission();
    RC_ASSERT(mdadm_set_io_mode(Below(2) == 0 ? MDADM_IO_CLASSIC : MDADM_IO_LEAN) == 1);
  }

  void ToggleMount() {
    RC_ASSERT((mounted_ ? mdadm_mount() : mdadm_unmount()) == -1);
    RC_ASSERT((mounted_ ? mdadm_unmount() : mdadm_mount()) == 1);
    mounted_ = !mounted_;
    if (mounted_) std::memset(bytes_.data(), 0, bytes_.size());
  }

  void TogglePermission() {
    RC_ASSERT((writable_ ? mdadm_revoke_write_permission() : mdadm_write_permission()) == 1);
    writable_ = !writable_;
  }

  void ToggleCache() {
    if (cache_enabled()) {
      RC_ASSERT(cache_destroy() == 1);
      return;
    }
    uint32_t policies = 1;
    while (blkcache_policy_name(policies) != nullptr) ++policies;
    const char* policy = blkcache_policy_name(Below(policies));
    const int entries = Entries();
    RC_ASSERT((Below(3) == 0 ? cache_create_with_levels(entries, policy, 60, 30, 10)
                             : cache_create_with_policy(entries, policy)) == 1);
  }

  // Reads around the cache, to show that writes went through.
  void CheckDisks() {
    cache_destroy();
    if (!mounted_) return;
    for (const uint32_t start : kRegions) {
      for (uint32_t at = 0; at < kRegionBytes; at += 1024) CheckRead(start + at, 1024);
    }
  }

 private:
  // Requests crowd into the device's two ends and a boundary between disks, so that they meet.
  static constexpr uint32_t kRegionBytes = 4096;
  static constexpr uint32_t kRegions[] = {0, 5 * JBOD_DISK_SIZE - kRegionBytes / 2,
                                          MDADM_DEVICE_BYTES - kRegionBytes};

  uint32_t Below(uint32_t bound) { return static_cast<uint32_t>(random_() >> 8) % bound; }
  int Entries() { return static_cast<int>(2 + Below(Below(8) == 0 ? 4095 : 30)); }

  std::pair<uint32_t, uint32_t> Request() {
    const uint32_t grain = Below(3) == 0 ? JBOD_BLOCK_SIZE : 1;
    const uint32_t length = Below(1025) / grain * grain;
    const uint32_t offset = Below(kRegionBytes - length + 1) / grain * grain;
    return {kRegions[Below(3)] + offset, length};
  }

  void CheckRead(uint32_t address, uint32_t length) {
    Bytes read(length);
    const int result = mdadm_read(address, length, read.data());
    RC_ASSERT(result == (mounted_ ? static_cast<int>(length) : -3));
    RC_ASSERT(!mounted_ || std::equal(read.begin(), read.end(), bytes_.begin() + address));
  }

  void Read() {
    const auto [address, length] = Request();
    CheckRead(address, length);
  }

  void Write() {
    const auto [address, length] = Request();
    Bytes data(length);
    for (uint8_t& byte : data) byte = static_cast<uint8_t>(Below(256));
    const int expected = !mounted_ ? -3 : !writable_ ? -5 : static_cast<int>(length);
    RC_ASSERT(mdadm_write(address, length, data.data()) == expected);
    if (expected > 0) std::copy(data.begin(), data.end(), bytes_.begin() + address);
  }

  void Resize() { RC_ASSERT(cache_resize(Entries()) == (cache_enabled() ? 1 : -1)); }

  std::ranlux48_base random_;
  Bytes bytes_ = Bytes(MDADM_DEVICE_BYTES);
  bool mounted_ = false;
  bool writable_ = false;
};

RC_GTEST_PROP(MdadmTest, BehavesAsAByteArray, ()) {
  const auto seed = rc::gen::noShrink(rc::gen::resize(100, rc::gen::arbitrary<uint32_t>()));
  const auto steps = *rc::gen::scale(12, rc::gen::container<std::vector<uint32_t>>(seed));
  ModelledStack stack;
  stack.ToggleMount();
  stack.TogglePermission();
  stack.ToggleCache();
  for (const uint32_t step : steps) stack.Step(step);
  stack.CheckDisks();
}

}  // namespace
