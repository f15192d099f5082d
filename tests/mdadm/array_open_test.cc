// What mdadm_array.h refuses, and how it says so.

#include <blkcache.h>
#include <sys/stat.h>

#include "tests/mdadm/array_fixture.h"

namespace {

namespace fs = std::filesystem;
using testing::HasSubstr;

void ExpectRefusal(Images& images, mdadm_array_status status, size_t member, int system_error,
                   const std::string& words) {
  ArrayPtr array;
  mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
  EXPECT_EQ(images.TryOpen(array, &error), status) << error.message;
  EXPECT_EQ(array, nullptr);
  EXPECT_EQ(error.member, member);
  EXPECT_EQ(error.system_error, system_error);
  EXPECT_THAT(error.message, HasSubstr(words));
}

TEST(ArrayOpen, NamesAMemberThatIsMissingOrOfTheWrongKind) {
  Images images({100, 100});
  images.paths[1] = images.dir.Path("missing.img");
  ExpectRefusal(images, MDADM_ARRAY_ERROR_OPEN, 1, ENOENT, "missing.img: cannot open: No such");
  EXPECT_FALSE(fs::exists(images.paths[1]));

  images.paths[1] = images.dir.path();
  ExpectRefusal(images, MDADM_ARRAY_ERROR_OPEN, 1, EISDIR, images.dir.path() + ": is a directory");

  images.paths[1] = images.dir.Path("pipe");
  ASSERT_EQ(mkfifo(images.paths[1].c_str(), 0600), 0);
  images.options.flags = MDADM_ARRAY_READ_ONLY;  // opening it so would wait for a writer
  ExpectRefusal(images, MDADM_ARRAY_ERROR_OPEN, 1, ENOTBLK, "pipe: is neither");

  images.paths[1] = std::string(5000, 'x') + "{}%s.img";
  ExpectRefusal(images, MDADM_ARRAY_ERROR_OPEN, 1, ENAMETOOLONG, "x{}%s.img: cannot open: File");
}

TEST(ArrayOpen, KnowsAMemberGivenTwiceByAnyName) {
  Images images({100, 100});
  fs::create_symlink(images.paths[0], images.dir.Path("soft"));
  fs::create_hard_link(images.paths[0], images.dir.Path("hard"));
  for (const uint32_t flags : {0U, MDADM_ARRAY_READ_ONLY}) {
    for (const std::string name : {"disk0.img", "./disk0.img", "soft", "hard"}) {
      images.options.flags = flags;
      images.paths.resize(2);
      images.paths.push_back(images.dir.Path(name));
      ExpectRefusal(images, MDADM_ARRAY_ERROR_DUPLICATE, 2, EINVAL,
                    name + ": is given twice, first as " + images.paths[0]);
    }
  }
}

TEST(ArrayOpen, OnlyReadersShareAMember) {
  Images images({100, 100});
  Images other({100});
  other.paths.push_back(images.paths[1]);
  for (const uint32_t first : {0U, MDADM_ARRAY_READ_ONLY}) {
    for (const uint32_t second : {0U, MDADM_ARRAY_READ_ONLY}) {
      images.options.flags = first;
      other.options.flags = second;
      ArrayPtr holder = images.Open();
      if (first == 0 || second == 0) {
        ExpectRefusal(other, MDADM_ARRAY_ERROR_BUSY, 1, EBUSY, images.paths[1] + ": is in use");
        holder.reset();
      }
      EXPECT_TRUE(SameBytes(ReadAll(other.Open()), other.Concatenated()));
    }
  }
}

// Over NFS, this is also how another array's flock appears.
TEST(ArrayOpen, HeedsAByteRangeLockOnTheWholeFile) {
  Images images({100});
  const int fd = open(images.paths[0].c_str(), O_RDWR);
  for (const int type : {F_RDLCK, F_WRLCK}) {
    struct flock whole {};
    whole.l_type = static_cast<int16_t>(type);
    ASSERT_EQ(fcntl(fd, F_OFD_SETLK, &whole), 0);
    images.options.flags = 0;
    ExpectRefusal(images, MDADM_ARRAY_ERROR_BUSY, 0, EBUSY, "is in use");
    images.options.flags = MDADM_ARRAY_READ_ONLY;
    ArrayPtr reader;
    EXPECT_EQ(images.TryOpen(reader, nullptr),
              type == F_RDLCK ? MDADM_ARRAY_OK : MDADM_ARRAY_ERROR_BUSY);
  }
  close(fd);
}

TEST(ArrayOpen, ChangesNothing) {
  Images images({5000, 0, 777});
  const std::string before = images.Concatenated();
  const auto long_ago = fs::last_write_time(images.paths[0]) - std::chrono::hours(1);
  for (const std::string& path : images.paths) fs::last_write_time(path, long_ago);
  EXPECT_EQ(mdadm_array_size(images.Open().get()), 5777U);
  EXPECT_TRUE(SameBytes(images.Concatenated(), before));
  for (const std::string& path : images.paths) EXPECT_EQ(fs::last_write_time(path), long_ago);
}

TEST(ArrayOpen, RefusesBadOptions) {
  Images images({100});
  const mdadm_array_options good = images.options;
  const auto expect = [&](mdadm_array_status status, const std::string& words) {
    ExpectRefusal(images, status, MDADM_ARRAY_NO_MEMBER, EINVAL, words);
    images.options = good;
  };
  for (const size_t block_size : {size_t{0}, BLKCACHE_MAX_BLOCK_SIZE + 1}) {
    images.options.block_size = block_size;
    expect(MDADM_ARRAY_ERROR_BLOCK_SIZE, "block size");
  }
  for (const size_t cache_size : {size_t{4095}, SIZE_MAX}) {
    images.options.cache_size = cache_size;
    expect(MDADM_ARRAY_ERROR_CACHE_SIZE, "cache size");
  }
  for (const size_t cache_size : {size_t{0}, size_t{4096}}) {
    images.options.cache_size = cache_size;
    images.options.policy = "best";
    expect(MDADM_ARRAY_ERROR_POLICY,
           std::string("'best'; the policies are ") + blkcache_policy_name(0));
  }
  images.options.flags = MDADM_ARRAY_SYNC;
  expect(MDADM_ARRAY_ERROR_ARGUMENT, "flag");
  images.options.struct_size = sizeof(size_t);
  expect(MDADM_ARRAY_ERROR_ARGUMENT, "struct_size");
  images.paths = {""};
  expect(MDADM_ARRAY_ERROR_ARGUMENT, "empty");
  images.paths = {};
  expect(MDADM_ARRAY_ERROR_ARGUMENT, "no members");
}

TEST(ArrayOpen, TakesLongerStructsFromALaterHeader) {
  const Images images({100});
  const char* path = images.paths[0].c_str();
  struct {
    mdadm_array_options known = MDADM_ARRAY_OPTIONS_INIT;
    uint64_t added = 1;
  } later;
  later.known.struct_size = sizeof later;
  later.known.members = &path;
  later.known.member_count = 1;
  mdadm_array* array = nullptr;
  EXPECT_EQ(mdadm_array_open(&later.known, &array, nullptr), MDADM_ARRAY_ERROR_ARGUMENT);
  later.added = 0;
  EXPECT_EQ(mdadm_array_open(&later.known, &array, nullptr), MDADM_ARRAY_OK);
  EXPECT_EQ(mdadm_array_close(array, nullptr), MDADM_ARRAY_OK);
}

TEST(ArrayRefusal, RangesPastTheEndChangeNothing) {
  Images images({5000, 5000});
  const std::string before = images.Concatenated();
  const ArrayPtr owner = images.Open();
  mdadm_array* array = owner.get();
  char byte = 0;
  constexpr Range kBad[] = {{10000, 1}, {9999, 2}, {10001, 0}, {SIZE_MAX, 2}, {2, SIZE_MAX}};
  for (const auto [offset, length] : kBad) {
    EXPECT_THAT((std::vector{mdadm_array_read(array, offset, length, &byte, nullptr),
                             mdadm_array_write(array, offset, length, &byte, 0, nullptr),
                             mdadm_array_write_zeroes(array, offset, length, 0, nullptr),
                             mdadm_array_discard(array, offset, length, 0, nullptr)}),
                testing::Each(MDADM_ARRAY_ERROR_RANGE));
  }
  EXPECT_EQ(mdadm_array_read(array, 10000, 0, nullptr, nullptr), MDADM_ARRAY_OK);
  EXPECT_EQ(mdadm_array_write(array, 10000, 0, nullptr, MDADM_ARRAY_SYNC, nullptr), MDADM_ARRAY_OK);
  EXPECT_TRUE(SameBytes(images.Concatenated(), before));
}

TEST(ArrayRefusal, AReadOnlyArrayTakesNoChange) {
  Images images({5000});
  images.options.flags = MDADM_ARRAY_READ_ONLY;
  const ArrayPtr array = images.Open();
  mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
  EXPECT_THAT((std::vector{mdadm_array_write(array.get(), 0, 1, "x", 0, &error),
                           mdadm_array_write_zeroes(array.get(), 0, 1, 0, &error),
                           mdadm_array_discard(array.get(), 0, 1, 0, &error)}),
              testing::Each(MDADM_ARRAY_ERROR_READ_ONLY));
  EXPECT_EQ(error.system_error, EROFS);
  EXPECT_EQ(mdadm_array_flush(array.get(), nullptr), MDADM_ARRAY_OK);
  EXPECT_EQ(Counters(array).member_syncs, 0U);
}

TEST(ArrayRefusal, BadArguments) {
  Images images({5000});
  const ArrayPtr owner = images.Open();
  mdadm_array* array = owner.get();
  mdadm_array* unset = array;
  mdadm_array_error no_size{};
  mdadm_array_counters counters{};
  EXPECT_THAT(
      (std::vector{mdadm_array_open(nullptr, &unset, nullptr),
                   mdadm_array_open(&images.options, nullptr, nullptr),
                   mdadm_array_read(nullptr, 0, 0, nullptr, nullptr),
                   mdadm_array_read(array, 0, 1, nullptr, nullptr),
                   mdadm_array_write(array, 0, 1, nullptr, 0, nullptr),
                   mdadm_array_write(array, 0, 1, "x", MDADM_ARRAY_MAY_DISCARD, nullptr),
                   mdadm_array_write_zeroes(array, 0, 1, MDADM_ARRAY_DIRECT, nullptr),
                   mdadm_array_flush(array, &no_size), mdadm_array_get_counters(array, nullptr),
                   mdadm_array_get_counters(array, &counters)}),
      testing::Each(MDADM_ARRAY_ERROR_ARGUMENT));
  EXPECT_EQ(unset, nullptr);
  EXPECT_EQ(mdadm_array_close(nullptr, nullptr), MDADM_ARRAY_OK);
  EXPECT_EQ(mdadm_array_size(nullptr), 0U);
  EXPECT_STREQ(mdadm_array_status_message(MDADM_ARRAY_ERROR_BUSY), "a member is in use");
}

}  // namespace
