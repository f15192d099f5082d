// Any damage to an SSD level's file. The input says where to patch a sound one, and with what.

#include <fuzzer/FuzzedDataProvider.h>
#include <mdadm_array.h>

#include <cstring>

#include "mdadm/src/ssd/format.h"
#include "tests/temp_dir.h"

namespace {

constexpr size_t kBlock = 64;
constexpr size_t kBlocks = 40;

char ByteAt(uint64_t offset) { return static_cast<char>(offset * 7 + offset / kBlock); }

// Whether it opened. Aborts if it then reads a wrong byte.
bool ReadEverything(const std::string& path) {
  mdadm_array_callbacks table = MDADM_ARRAY_CALLBACKS_INIT;
  table.size = [](void*, uint64_t* size) { return *size = kBlocks * kBlock, 0; };
  table.read = [](void*, uint64_t offset, size_t length, void* out) {
    for (size_t at = 0; at < length; ++at) static_cast<char*>(out)[at] = ByteAt(offset + at);
    return 0;
  };
  const char* name = "member";
  const mdadm_array_callbacks* tables[] = {&table};
  mdadm_array_options options = MDADM_ARRAY_OPTIONS_INIT;
  options.members = &name;
  options.callbacks = tables;
  options.member_count = 1;
  options.flags = MDADM_ARRAY_READ_ONLY;
  options.block_size = options.cache_size = kBlock;
  options.ssd = path.c_str();
  options.ssd_size = 32 * kBlock;
  options.ssd_id = "id";
  mdadm_array* array = nullptr;
  if (mdadm_array_open(&options, &array, nullptr) != MDADM_ARRAY_OK) return false;
  char bytes[kBlocks * kBlock];
  if (mdadm_array_read(array, 0, sizeof bytes, bytes, nullptr) != MDADM_ARRAY_OK) std::abort();
  for (size_t at = 0; at < sizeof bytes; ++at) {
    if (bytes[at] != ByteAt(at)) std::abort();
  }
  mdadm_array_close(array, nullptr);
  return true;
}

}  // namespace

// Real syncs would take most of the time.
extern "C" int fdatasync(int) { return 0; }
extern "C" int fsync(int) { return 0; }

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  static const TempDir dir;
  static const std::string sound = (ReadEverything(dir.Path("ssd")), ReadFile(dir.Path("ssd")));
  FuzzedDataProvider input(data, size);
  const bool reseals = input.ConsumeBool();
  const size_t length = input.ConsumeBool() ? input.ConsumeIntegral<uint16_t>() : sound.size();
  std::string file = sound;
  while (input.remaining_bytes() != 0) {
    // Near the start of a page, which is where everything is.
    const size_t at = input.ConsumeIntegralInRange<size_t>(0, 3) * blk::ssd::kPageSize +
                      input.ConsumeIntegralInRange<size_t>(0, 2047);
    const std::string patch = input.ConsumeBytesAsString(input.ConsumeIntegral<uint8_t>());
    file.replace(at, patch.size(), patch);
  }
  if (reseals) {  // so that wild fields get past the header's checksum
    const uint64_t seal = blk::ssd::Digest(std::as_bytes(std::span(file).first(504)));
    std::memcpy(&file[504], &seal, sizeof seal);
  }
  file.resize(length);
  const bool must_open = !reseals && file.compare(0, 16, sound, 0, 16) == 0;
  if (!ReadEverything(dir.Write("ssd", file)) && must_open) std::abort();
  return 0;
}
