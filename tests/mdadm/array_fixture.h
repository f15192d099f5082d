// Image files to build arrays from, and a seeded source of requests.

#pragma once

#include <fcntl.h>
#include <gmock/gmock.h>
#include <mdadm_array.h>

#include <algorithm>
#include <cstring>
#include <memory>
#include <random>
#include <string>
#include <thread>
#include <vector>

#include "tests/temp_dir.h"

inline std::string RandomBytes(size_t size, uint64_t seed) {
  std::string bytes(size + sizeof seed, '\0');
  char* const data = bytes.data();
  for (size_t i = 0; i < size; i += sizeof seed) {
    seed = (seed ^ (seed >> 29)) * 6364136223846793005U + 1442695040888963407U;
    std::memcpy(data + i, &seed, sizeof seed);
  }
  bytes.resize(size);
  return bytes;
}

// Says where two long strings differ without printing them.
inline testing::AssertionResult SameBytes(const std::string& got, const std::string& want) {
  if (got == want) return testing::AssertionSuccess();
  const auto at = std::mismatch(got.begin(), got.end(), want.begin(), want.end()).first;
  return testing::AssertionFailure()
         << got.size() << " and " << want.size() << " bytes differ at " << at - got.begin();
}

// Waits for up to 20 seconds.
template <typename Condition>
bool Eventually(Condition holds) {
  for (int tries = 0; tries < 4000 && !holds(); ++tries) {
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  return holds();
}

struct CloseArray {
  void operator()(mdadm_array* array) const { mdadm_array_close(array, nullptr); }
};
using ArrayPtr = std::unique_ptr<mdadm_array, CloseArray>;

// Files of random bytes, and options that name them.
struct Images {
  explicit Images(const std::vector<size_t>& sizes) {
    for (const size_t size : sizes) {
      const std::string name = "disk" + std::to_string(paths.size()) + ".img";
      paths.push_back(dir.Write(name, RandomBytes(size, paths.size())));
    }
    options.cache_size = 1 << 20;
  }

  mdadm_array_status TryOpen(ArrayPtr& array, mdadm_array_error* error) {
    std::vector<const char*> names(paths.size());
    for (size_t i = 0; i < paths.size(); ++i) names[i] = paths[i].c_str();
    mdadm_array_options named = options;
    named.members = names.data();
    named.member_count = names.size();
    mdadm_array* opened = nullptr;
    const mdadm_array_status status = mdadm_array_open(&named, &opened, error);
    array.reset(opened);
    return status;
  }

  ArrayPtr Open() {
    ArrayPtr array;
    mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
    if (TryOpen(array, &error) != MDADM_ARRAY_OK) throw std::runtime_error(error.message);
    return array;
  }

  std::string Concatenated() const {
    std::string bytes;
    for (const std::string& path : paths) bytes += ReadFile(path);
    return bytes;
  }

  TempDir dir;
  std::vector<std::string> paths;
  mdadm_array_options options = MDADM_ARRAY_OPTIONS_INIT;
};

inline bool TempDirHasDirectIo() {
  const TempDir dir;
  const int fd = open(dir.Write("probe", "").c_str(), O_RDONLY | O_DIRECT);
  if (fd >= 0) close(fd);
  return fd >= 0;
}

// For tests that run through the page cache, and again with O_DIRECT.
class EitherIoMode : public testing::TestWithParam<uint32_t> {
 protected:
  void SetUp() override {
    if (GetParam() != 0 && !TempDirHasDirectIo()) GTEST_SKIP() << "TMPDIR lacks O_DIRECT";
  }
};

#define INSTANTIATE_FOR_IO_MODES(suite)                                        \
  INSTANTIATE_TEST_SUITE_P(Io, suite, testing::Values(0U, MDADM_ARRAY_DIRECT), \
                           [](const auto& mode) { return mode.param ? "Direct" : "Buffered"; })

inline std::string Read(const ArrayPtr& array, uint64_t offset, size_t length) {
  std::string bytes(length, '?');
  mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
  EXPECT_EQ(mdadm_array_read(array.get(), offset, length, bytes.data(), &error), MDADM_ARRAY_OK)
      << error.message;
  return bytes;
}

inline std::string ReadAll(const ArrayPtr& array) {
  return Read(array, 0, mdadm_array_size(array.get()));
}

inline void Write(const ArrayPtr& array, uint64_t offset, const std::string& bytes,
                  uint32_t flags = 0) {
  mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
  EXPECT_EQ(mdadm_array_write(array.get(), offset, bytes.size(), bytes.data(), flags, &error),
            MDADM_ARRAY_OK)
      << error.message;
}

inline mdadm_array_counters Counters(const ArrayPtr& array) {
  mdadm_array_counters counters = MDADM_ARRAY_COUNTERS_INIT;
  EXPECT_EQ(mdadm_array_get_counters(array.get(), &counters), MDADM_ARRAY_OK);
  return counters;
}

struct Range {
  size_t offset;
  size_t length;
};

// A range that is not empty and lies in [begin, end): as often whole sectors or pages as ragged.
inline Range RandomRange(std::mt19937_64& random, size_t begin, size_t end) {
  constexpr size_t kUnits[] = {1, 1, 512, 4096};
  const size_t unit = kUnits[random() % 4];
  const size_t offset = std::max(begin, (begin + random() % (end - begin)) / unit * unit);
  const size_t longest = random() % 2 == 0 ? 600 : 20000;
  return {offset, std::min(end - offset, (random() % longest / unit + 1) * unit)};
}

// Makes one random request inside [begin, end), and mirrors it in `model` or checks it against it.
inline void RandomRequest(const ArrayPtr& array, char* model, size_t begin, size_t end,
                          std::mt19937_64& random) {
  const auto [offset, length] = RandomRange(random, begin, end);
  const uint64_t choice = random() % 16;
  if (choice < 9) {
    ASSERT_TRUE(SameBytes(Read(array, offset, length), {model + offset, length}))
        << length << " bytes at " << offset;
  } else if (choice < 15) {
    const std::string bytes = RandomBytes(length, random());
    Write(array, offset, bytes);
    bytes.copy(model + offset, length);
  } else {
    const uint32_t flags = random() % 2 == 0 ? 0 : MDADM_ARRAY_MAY_DISCARD;
    ASSERT_EQ(mdadm_array_write_zeroes(array.get(), offset, length, flags, nullptr),
              MDADM_ARRAY_OK);
    std::memset(model + offset, 0, length);
  }
}

// The Nth of an endless series of writes, and a check of what a killed writer left behind.
struct NthWrite {
  NthWrite(uint64_t n, size_t array_size) {
    std::mt19937_64 random(n);
    const Range range = RandomRange(random, 0, array_size);
    offset = range.offset;
    bytes = RandomBytes(range.length, n);
  }

  // Accepts any mix of `model` and this write, which was never acknowledged.
  testing::AssertionResult IsAllThatDiffers(const std::string& disk, std::string model) const {
    for (size_t i = 0; i < bytes.size(); ++i) {
      if (disk[offset + i] == bytes[i]) model[offset + i] = bytes[i];
    }
    return SameBytes(disk, model);
  }

  size_t offset;
  std::string bytes;
};

// How many times the crash tests kill their writer.
inline int KillCount() {
  const char* count = std::getenv("BLKCACHE_KILLS");
  return count != nullptr ? std::stoi(count) : 5;
}
