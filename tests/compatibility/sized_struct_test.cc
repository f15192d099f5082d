#include "libcache/src/sized_struct.h"

#include <gmock/gmock.h>

#include <cstdint>

namespace {

// The library's version. Its first release ended after `original`.
struct Grown {
  size_t struct_size;
  uint64_t original;
  uint64_t added;
};

constexpr size_t kFirstSize = offsetof(Grown, added);
constexpr uint64_t kGuard = 0xa5a5a5a5a5a5a5a5;

// The version of a caller that is newer than the library.
struct Later {
  Grown known;
  uint64_t unknown;
};

}  // namespace

template <>
constexpr size_t blk::FirstSize<Grown>() {
  return kFirstSize;
}

namespace blk {
namespace {

using testing::FieldsAre;
using testing::Optional;

TEST(SizedStruct, ReadsZeroForWhatAnOlderCallerLacks) {
  const Grown older = {kFirstSize, 1, kGuard};
  EXPECT_THAT(ReadSized(&older), Optional(FieldsAre(sizeof(Grown), 1, 0)));
}

TEST(SizedStruct, ReadsAllOfACurrentCaller) {
  const Grown current = {sizeof(Grown), 1, 2};
  EXPECT_THAT(ReadSized(&current), Optional(FieldsAre(sizeof(Grown), 1, 2)));
}

TEST(SizedStruct, ReadsANewerCallerUnlessItSetsAnUnknownField) {
  Later newer = {{sizeof(Later), 1, 2}, 0};
  EXPECT_THAT(ReadSized(&newer.known), Optional(FieldsAre(sizeof(Grown), 1, 2)));
  newer.unknown = uint64_t{1} << 63;
  EXPECT_FALSE(ReadSized(&newer.known));
}

TEST(SizedStruct, RefusesToReadASizeThatNoReleaseHas) {
  for (const size_t size : {size_t{0}, kFirstSize - 1, SIZE_MAX}) {
    const Grown wrong = {size, 0, 0};
    EXPECT_FALSE(ReadSized(&wrong)) << size;
  }
}

TEST(SizedStruct, WritesNoFurtherThanAnOlderCallersEnd) {
  Grown older = {kFirstSize, 0, kGuard};
  EXPECT_TRUE(WriteSized(Grown{sizeof(Grown), 1, 2}, &older));
  EXPECT_THAT(older, FieldsAre(kFirstSize, 1, kGuard));
}

TEST(SizedStruct, LeavesTheUnknownFieldsOfANewerCaller) {
  Later newer = {{sizeof(Later), 0, 0}, kGuard};
  EXPECT_TRUE(WriteSized(Grown{sizeof(Grown), 1, 2}, &newer.known));
  EXPECT_THAT(newer, FieldsAre(FieldsAre(sizeof(Later), 1, 2), kGuard));
}

TEST(SizedStruct, WritesNothingToOneThatIsTooShort) {
  Grown wrong = {kFirstSize - 1, kGuard, kGuard};
  EXPECT_FALSE(WriteSized(Grown{sizeof(Grown), 1, 2}, &wrong));
  EXPECT_THAT(wrong, FieldsAre(kFirstSize - 1, kGuard, kGuard));
}

}  // namespace
}  // namespace blk
