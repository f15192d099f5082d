// A member by callback that lives in memory, and fails the test if the array breaks its rules.

#pragma once

#include <atomic>
#include <functional>
#include <mutex>
#include <thread>

#include "tests/mdadm/array_fixture.h"

class MemoryDisk {
 public:
  struct Call {
    std::string_view name;
    uint64_t offset;
    uint64_t length;
    uint32_t flags;
    const char* data = nullptr;  // what a change leaves
  };

  explicit MemoryDisk(size_t size, uint64_t seed = 0) : MemoryDisk(RandomBytes(size, seed)) {}
  explicit MemoryDisk(std::string bytes) : bytes_(std::move(bytes)) {
    table.context = this;
    table.size = [](void* self, uint64_t* size) {
      *size = Of(self).bytes_.size();
      return Of(self).Ask({"size", 0, 0, 0});
    };
    table.read = [](void* self, uint64_t offset, size_t length, void* out) {
      // The bytes are taken first, so that a read which is held up brings old ones.
      Of(self).Copy(offset, length, out);
      const int error = Of(self).Ask({"read", offset, length, 0});
      if (error != 0) std::memset(out, '!', length);
      return error;
    };
    table.write = [](void* self, uint64_t offset, size_t length, const void* data, uint32_t flags) {
      return Of(self).Change({"write", offset, length, flags}, static_cast<const char*>(data));
    };
    table.flush = [](void* self) { return Of(self).Ask({"flush", 0, 0, 0}); };
    table.zero = [](void* self, uint64_t offset, uint64_t length, uint32_t flags) {
      return Of(self).Change({"zero", offset, length, flags}, std::string(length, 0).data());
    };
    table.discard = [](void* self, uint64_t offset, uint64_t length, uint32_t flags) {
      return Of(self).Change({"discard", offset, length, flags}, std::string(length, 0).data());
    };
  }
  MemoryDisk(const MemoryDisk&) = delete;

  std::string bytes() const {
    const std::lock_guard guard(mutex_);
    return bytes_;
  }

  mdadm_array_callbacks table = MDADM_ARRAY_CALLBACKS_INIT;
  // Sees each call on its own thread, and may hold it up or return its error.
  std::function<int(const Call&)> hook;

 private:
  static MemoryDisk& Of(void* self) { return *static_cast<MemoryDisk*>(self); }

  int Ask(const Call& call) const {
    if (call.name != "size" && call.name != "flush") {
      const uint64_t unit = std::max<uint32_t>(table.alignment, 1);
      const uint64_t ragged_end = bytes_.size() / unit * unit;
      EXPECT_TRUE(call.length > 0 && call.offset + call.length <= bytes_.size());
      EXPECT_TRUE(call.offset >= ragged_end || (call.offset % unit == 0 && call.length % unit == 0))
          << call.name << " of " << call.length << " at " << call.offset;
    }
    if (table.longest_transfer != 0 && (call.name == "read" || call.name == "write")) {
      EXPECT_LE(call.length, table.longest_transfer);
    }
    return hook ? hook(call) : 0;
  }

  void Copy(uint64_t offset, size_t length, void* out) const {
    const std::lock_guard guard(mutex_);
    bytes_.copy(static_cast<char*>(out), length, offset);
  }

  // One that fails is half done.
  int Change(Call call, const char* data) {
    call.data = data;
    const int error = Ask(call);
    const std::lock_guard guard(mutex_);
    const size_t length = error == 0 ? call.length : error == ENOTSUP ? 0 : call.length / 2;
    std::memcpy(&bytes_[call.offset], data, length);
    return error;
  }

  mutable std::mutex mutex_;
  std::string bytes_;
};

inline mdadm_array_options CacheOf(size_t size, size_t block_size = 4096, size_t read_ahead = 0) {
  mdadm_array_options options = MDADM_ARRAY_OPTIONS_INIT;
  options.cache_size = size;
  options.block_size = block_size;
  options.read_ahead = read_ahead;
  return options;
}

// The one member is called "mine".
inline mdadm_array_status TryOpen(const mdadm_array_callbacks& table, mdadm_array_options options,
                                  ArrayPtr& array, mdadm_array_error* error) {
  const char* name = "mine";
  const mdadm_array_callbacks* tables[] = {&table};
  options.members = &name;
  options.callbacks = tables;
  options.member_count = 1;
  mdadm_array* opened = nullptr;
  const mdadm_array_status status = mdadm_array_open(&options, &opened, error);
  array.reset(opened);
  return status;
}

inline ArrayPtr Open(const mdadm_array_callbacks& table, const mdadm_array_options& options) {
  ArrayPtr array;
  mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
  if (TryOpen(table, options, array, &error) < 0) throw std::runtime_error(error.message);
  return array;
}

// Each thread reads its own stripe in order, and changes what lies just ahead, also in blocks that
// its neighbour's read-ahead runs into. It calls `also` after each step.
inline void ReadStripesWhileChangingAhead(const ArrayPtr& array, std::string& model, size_t stripe,
                                          size_t steps,
                                          const std::function<void(std::mt19937_64&)>& also) {
  std::vector<std::jthread> threads;
  for (size_t begin = 0; begin < model.size(); begin += stripe) {
    threads.emplace_back([&, begin, bytes = model.data()] {
      std::mt19937_64 random(begin);
      for (size_t step = 0; step < steps && !testing::Test::HasFailure(); ++step) {
        const size_t at = begin + step % (stripe / 1000) * 1000;
        EXPECT_TRUE(SameBytes(Read(array, at, 1000), {bytes + at, 1000}));
        const size_t ahead =
            begin + (at - begin + 1000 + random() % (stripe / 6)) % (stripe - 2000);
        if (random() % 3 == 0) RandomRequest(array, bytes, ahead, ahead + 2000, random);
        also(random);
      }
    });
  }
}
