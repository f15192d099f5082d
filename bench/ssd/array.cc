#include "bench/ssd/array.h"

#include <stdexcept>
#include <thread>

namespace ssd_bench {
namespace {

void Require(mdadm_array_status status) {
  if (status != MDADM_ARRAY_OK) throw std::runtime_error(mdadm_array_status_message(status));
}

mdadm_array_callbacks CallbacksOf(Disk& disk) {
  mdadm_array_callbacks table = MDADM_ARRAY_CALLBACKS_INIT;
  table.context = &disk;
  table.size = [](void* self, uint64_t* size) { return *size = static_cast<Disk*>(self)->size, 0; };
  table.read = [](void* self, uint64_t, size_t length, void* out) {
    std::this_thread::sleep_for(static_cast<Disk*>(self)->read_time);
    std::fill_n(static_cast<char*>(out), length, static_cast<Disk*>(self)->byte);
    return 0;
  };
  table.write = [](void*, uint64_t, size_t, const void*, uint32_t) { return 0; };
  table.flush = [](void* self) {
    std::this_thread::sleep_for(static_cast<Disk*>(self)->flush_time);
    return 0;
  };
  return table;
}

}  // namespace

mdadm_array_options WithLevel(const std::string& path, uint64_t size) {
  mdadm_array_options options = MDADM_ARRAY_OPTIONS_INIT;
  if (size == 0) return options;
  options.ssd = path.c_str();
  options.ssd_size = size;
  options.ssd_id = "bench";
  return options;
}

mdadm_array_options WithLevel(const std::string& path, uint64_t size, size_t memory) {
  mdadm_array_options options = WithLevel(path, size);
  options.cache_size = memory;
  return options;
}

Array::Array(Disk& disk, mdadm_array_options options)
    : disk_(disk), array_(nullptr, [](mdadm_array* open) { mdadm_array_close(open, nullptr); }) {
  const mdadm_array_callbacks table = CallbacksOf(disk);
  const char* name = "disk";
  const mdadm_array_callbacks* tables[] = {&table};
  options.members = &name;
  options.callbacks = tables;
  options.member_count = 1;
  mdadm_array* array = nullptr;
  mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
  if (mdadm_array_open(&options, &array, &error) < 0) throw std::runtime_error(error.message);
  array_.reset(array);
}

void Array::Read(uint64_t offset, size_t length) const {
  alignas(kBlock) char block[kBlock];
  thread_local std::vector<char> longer;
  if (length > kBlock) longer.resize(length);
  char* const out = length > kBlock ? longer.data() : block;
  Require(mdadm_array_read(array_.get(), offset, length, out, nullptr));
}

// It is the disk's own byte, or the next start's sample would find a difference.
void Array::Write(uint64_t offset) const {
  alignas(kBlock) thread_local char block[kBlock] = {};
  if (block[0] != disk_.byte) std::ranges::fill(block, disk_.byte);
  Require(mdadm_array_write(array_.get(), offset, kBlock, block, 0, nullptr));
}

void Array::ResizeLevel(uint64_t size) const {
  Require(mdadm_array_resize_ssd(array_.get(), size, nullptr));
}

mdadm_array_counters Array::Counters() const {
  mdadm_array_counters counters = MDADM_ARRAY_COUNTERS_INIT;
  Require(mdadm_array_get_counters(array_.get(), &counters));
  if (counters.ssd_size != 0) return counters;
  mdadm_array_ssd_state state = MDADM_ARRAY_SSD_STATE_INIT;
  Require(mdadm_array_get_ssd_state(array_.get(), &state));
  if (state.phase == MDADM_ARRAY_SSD_OFF) throw std::runtime_error(state.message);
  return counters;
}

void Array::Pace(size_t length) {
  unpaced_ += length;
  if (unpaced_ < kMiB) return;
  unpaced_ = 0;
  while (Counters().ssd_queued > 8 * kMiB) std::this_thread::sleep_for(1ms);
}

void Array::AwaitFills() const {
  while (Counters().ssd_queued != 0) std::this_thread::sleep_for(1ms);
}

void Array::AwaitLoading() const {
  mdadm_array_start(array_.get());
  while (Counters().ssd_line_size == 0) std::this_thread::sleep_for(1ms);
}

void Array::Warm(uint64_t length) {
  for (uint64_t at = 0; at < length; at += kMiB) {
    Require(mdadm_array_prefetch(array_.get(), at, std::min(kMiB, length - at), nullptr));
    Pace(kMiB);
  }
  AwaitFills();
}

}  // namespace ssd_bench
