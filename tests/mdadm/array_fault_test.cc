// Fails the Nth system call of a fixed script, for every N.

#include "tests/mdadm/array_fixture.h"
#include "tests/mdadm/system_hooks.h"

namespace {

using testing::HasSubstr;

struct Fault {
  const char* name;
  int error;
  size_t eighths_moved;  // of a transfer

  // Whether the library must recover from it unaided.
  bool IsTransient() const { return error == 0 || error == EINTR; }

  bool CanStrike(std::string_view call) const {
    if ((call == "new") != (error == ENOMEM)) return false;
    if (error == 0 || eighths_moved > 0) return call == "pread" || call == "pwrite";
    return error != EINTR || (call != "lseek" && call != "fstat");
  }
};

constexpr Fault kFaults[] = {
    {"EIO", EIO, 0},       {"ENOSPC", ENOSPC, 0}, {"EIO midway", EIO, 5},  {"EINTR", EINTR, 0},
    {"ENOMEM", ENOMEM, 0}, {"short", 0, 5},       {"nothing moved", 0, 0},
};

enum class Op { kRead, kWrite, kSyncedWrite, kZero, kDiscard, kFlush };

struct Step {
  Op op;
  Range range;
};

const std::vector<size_t> kSizes = {13000, 700, 16384};
constexpr Step kScript[] = {
    {Op::kRead, {4096, 4096}},     {Op::kRead, {100, 20000}},   {Op::kWrite, {4000, 12000}},
    {Op::kWrite, {0, 4096}},       {Op::kWrite, {10, 20}},      {Op::kFlush, {}},
    {Op::kZero, {3000, 6000}},     {Op::kRead, {0, 30084}},     {Op::kSyncedWrite, {29000, 1084}},
    {Op::kDiscard, {13690, 9000}}, {Op::kRead, {12000, 12000}}, {Op::kFlush, {}},
};

// One run of the script, with `fault` at the call numbered `target`.
class FaultyRun {
 public:
  FaultyRun(Images& images, const Fault& fault, int target)
      : images_(images), fault_(fault), target_(target), model_(images.Concatenated()) {}

  // Returns whether there was a call with that number.
  bool Run() {
    if (!Call([&] { return images_.TryOpen(array_, &error_); })) return true;
    for (const Step& step : kScript) {
      if (!Take(step)) CheckAfterFailure(step);
    }
    EXPECT_TRUE(SameBytes(images_.Concatenated(), model_));
    EXPECT_TRUE(SameBytes(ReadAll(array_), model_));
    return calls_ > target_;
  }

 private:
  // Returns whether the call succeeded, having checked that it should have.
  bool Call(const std::function<mdadm_array_status()>& call, bool syncs = false) {
    std::string struck;
    mdadm_array_status status = MDADM_ARRAY_OK;
    {
      const Hooked hooked([&](std::string_view name, size_t length) {
        // Opening allocates in the cache too, whose own tests cover that.
        const bool counts = fault_.CanStrike(name) && (array_ != nullptr || name != "new");
        if (!counts || calls_++ != target_) return Verdict{length};
        struck = name;
        return Verdict{length * fault_.eighths_moved / 8, fault_.error};
      });
      status = call();
    }
    const bool hurt = !struck.empty() && !fault_.IsTransient();
    if (hurt && struck == "fdatasync") sync_failed_ = true;
    if (status == MDADM_ARRAY_OK) {
      EXPECT_FALSE(hurt) << "a failed " << struck << " was not reported";
      return true;
    }
    EXPECT_TRUE(hurt || (syncs && sync_failed_)) << error_.message;
    EXPECT_EQ(error_.system_error, fault_.error);
    if (fault_.error == ENOMEM) {
      EXPECT_EQ(status, MDADM_ARRAY_ERROR_NO_MEMORY);
    } else {
      EXPECT_EQ(status, array_ != nullptr ? MDADM_ARRAY_ERROR_IO : MDADM_ARRAY_ERROR_OPEN);
      EXPECT_THAT(error_.message, HasSubstr(images_.paths.at(error_.member) + ": cannot"));
    }
    return false;
  }

  bool Take(const Step& step) {
    mdadm_array* array = array_.get();
    const size_t offset = step.range.offset;
    const size_t length = step.range.length;
    std::string bytes = RandomBytes(length, ++seed_);
    const auto request = [&] {
      switch (step.op) {
        case Op::kRead:
          return mdadm_array_read(array, offset, length, bytes.data(), &error_);
        case Op::kWrite:
          return mdadm_array_write(array, offset, length, bytes.data(), 0, &error_);
        case Op::kSyncedWrite:
          return mdadm_array_write(array, offset, length, bytes.data(), MDADM_ARRAY_SYNC, &error_);
        case Op::kZero:
          return mdadm_array_write_zeroes(array, offset, length, 0, &error_);
        case Op::kDiscard:
          return mdadm_array_discard(array, offset, length, 0, &error_);
        case Op::kFlush:
          break;
      }
      return mdadm_array_flush(array, &error_);
    };
    if (!Call(request, step.op == Op::kFlush || step.op == Op::kSyncedWrite)) return false;

    EXPECT_FALSE(step.op == Op::kFlush && sync_failed_) << "a failed sync was forgotten";
    if (step.op == Op::kZero || step.op == Op::kDiscard) bytes.assign(length, '\0');
    if (step.op == Op::kRead) {
      EXPECT_TRUE(SameBytes(bytes, model_.substr(offset, length)));
    } else {
      model_.replace(offset, length, bytes);
    }
    return true;
  }

  // Only a failed change's own range may differ, and reads must agree with what it left there.
  void CheckAfterFailure(const Step& step) {
    const std::string held = images_.Concatenated();
    const auto [offset, length] = step.range;
    if (step.op != Op::kRead) model_.replace(offset, length, held, offset, length);
    EXPECT_TRUE(SameBytes(held, model_));
    EXPECT_TRUE(SameBytes(ReadAll(array_), held));
  }

  static inline uint64_t seed_ = 0;  // so that each run writes bytes that differ from the last's

  Images& images_;
  const Fault& fault_;
  const int target_;
  std::string model_;
  ArrayPtr array_;
  mdadm_array_error error_ = MDADM_ARRAY_ERROR_INIT;
  int calls_ = 0;
  bool sync_failed_ = false;
};

using ArrayFault = EitherIoMode;
INSTANTIATE_FOR_IO_MODES(ArrayFault);

TEST_P(ArrayFault, EveryCallSucceedsOrReportsAndNoReadIsStale) {
  Images images(kSizes);
  images.options.flags = GetParam();
  images.options.cache_size = 64 << 10;  // holds it all, so no stale block escapes by eviction
  for (const Fault& fault : kFaults) {
    int target = 0;
    for (;; ++target) {
      SCOPED_TRACE(testing::Message() << fault.name << " at call " << target);
      if (!FaultyRun(images, fault, target).Run()) break;
      ASSERT_FALSE(HasFailure());
    }
    EXPECT_GE(target, 3) << fault.name << " struck too few calls: are they wrapped?";
  }
}

SystemHook FailEvery(std::string_view name, int error) {
  return [=](std::string_view call, size_t length) {
    return call == name ? Verdict{0, error} : Verdict{length};
  };
}

TEST(ArrayLock, AFileSystemWithoutLocksNeedsTheFlag) {
  Images images({4096});
  const Hooked hooked([](std::string_view call, size_t length) {
    return Verdict{length, call == "flock" || call == "fcntl" ? ENOLCK : 0};
  });
  ArrayPtr array;
  mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
  EXPECT_EQ(images.TryOpen(array, &error), MDADM_ARRAY_ERROR_OPEN);
  EXPECT_THAT(error.message, HasSubstr("cannot lock"));
  images.options.flags = MDADM_ARRAY_NO_LOCK;
  EXPECT_EQ(images.TryOpen(array, &error), MDADM_ARRAY_OK) << error.message;
}

TEST(ArrayLock, FlockAloneServesWhereThereAreNoByteRangeLocks) {
  Images images({4096});
  for (const int error : {ENOLCK, EOPNOTSUPP, ENOSYS, EINVAL}) {
    const Hooked hooked(FailEvery("fcntl", error));
    const ArrayPtr first = images.Open();
    ArrayPtr second;
    EXPECT_EQ(images.TryOpen(second, nullptr), MDADM_ARRAY_ERROR_BUSY);
  }
}

TEST(ArraySync, AFailureLastsUntilCloseAndSparesNoOtherMember) {
  Images images({4096, 4096});
  ArrayPtr array = images.Open();
  Write(array, 0, RandomBytes(8192, 1));
  {
    const Hooked hooked([first = true](std::string_view call, size_t length) mutable {
      return Verdict{length, call == "fdatasync" && std::exchange(first, false) ? EIO : 0};
    });
    EXPECT_EQ(mdadm_array_flush(array.get(), nullptr), MDADM_ARRAY_ERROR_IO);
  }
  EXPECT_EQ(Counters(array).member_syncs, 2U);
  EXPECT_EQ(Counters(array).cache_used, 4096U) << "the first member's block is in doubt";
  EXPECT_EQ(mdadm_array_write(array.get(), 0, 1, "x", MDADM_ARRAY_SYNC, nullptr),
            MDADM_ARRAY_ERROR_IO);
  Write(array, 4096, "x", MDADM_ARRAY_SYNC);
  mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
  EXPECT_EQ(mdadm_array_close(array.release(), &error), MDADM_ARRAY_ERROR_IO);
  EXPECT_EQ(error.message, images.paths[0] + ": cannot sync: Input/output error");
}

TEST_P(ArrayFault, GivesUpOnAMemberThatMovesNothing) {
  Images images({8192});
  images.options.flags = GetParam();
  const ArrayPtr array = images.Open();
  const Hooked hooked(FailEvery("pwrite", 0));
  EXPECT_EQ(mdadm_array_write(array.get(), 0, 1, "x", 0, nullptr), MDADM_ARRAY_ERROR_IO);
}

TEST_P(ArrayFault, ZeroesWithoutFallocateAndLetsADiscardKeepTheBytes) {
  Images images({40000});
  images.options.flags = GetParam();
  const ArrayPtr array = images.Open();
  std::string model = ReadAll(array);
  const Hooked hooked(FailEvery("fallocate", EOPNOTSUPP));
  EXPECT_EQ(mdadm_array_discard(array.get(), 0, 16384, 0, nullptr), MDADM_ARRAY_OK);
  EXPECT_EQ(mdadm_array_write_zeroes(array.get(), 20001, 19999, MDADM_ARRAY_MAY_DISCARD, nullptr),
            MDADM_ARRAY_OK);
  model.replace(20001, 19999, 19999, '\0');
  EXPECT_TRUE(SameBytes(images.Concatenated(), model));
  EXPECT_TRUE(SameBytes(ReadAll(array), model));
}

TEST_P(ArrayFault, ALongRequestTakesOnlySmallBuffersAndAHitTakesNothing) {
  Images images({(6 << 20) + 1});
  images.options.flags = GetParam();
  images.options.cache_size = 8 << 20;
  const ArrayPtr array = images.Open();
  std::string bytes(6 << 20, 0);
  size_t largest = 0;
  size_t calls = 0;
  const Hooked hooked([&](std::string_view call, size_t length) {
    ++calls;
    if (call == "new") largest = std::max(largest, length);
    return Verdict{length, call == "fallocate" ? EOPNOTSUPP : 0};
  });
  EXPECT_EQ(mdadm_array_write_zeroes(array.get(), 1, 6 << 20, 0, nullptr), MDADM_ARRAY_OK);
  EXPECT_EQ(mdadm_array_read(array.get(), 1, bytes.size(), bytes.data(), nullptr), MDADM_ARRAY_OK);
  Write(array, 1, bytes);
  EXPECT_THAT(largest, testing::AllOf(testing::Gt(0U), testing::Le((1U << 20) + (64U << 10))));

  calls = 0;
  EXPECT_EQ(mdadm_array_read(array.get(), 1, bytes.size(), bytes.data(), nullptr), MDADM_ARRAY_OK);
  EXPECT_EQ(calls, 0U);
}

}  // namespace
