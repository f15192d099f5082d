// Any damage to an SSD level's file. The input says which sound one to patch, where and with what,
// and the size to open it at.

#include <fuzzer/FuzzedDataProvider.h>
#include <mdadm_array.h>

#include <functional>
#include <thread>

#include "mdadm/src/ssd/format.h"
#include "tests/temp_dir.h"

namespace {

constexpr size_t kBlock = 64;
constexpr size_t kBlocks = 40;

char ByteAt(uint64_t offset) { return static_cast<char>(offset * 7 + offset / kBlock); }

// Whether it opened. Aborts if it then reads a wrong byte.
bool ReadEverything(const std::string& path, size_t blocks, size_t line_size = 0,
                    const std::function<void(mdadm_array*)>& before_closing = {}) {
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
  options.ssd_size = blocks * kBlock;
  options.ssd_line_size = line_size;
  options.ssd_id = "id";
  mdadm_array* array = nullptr;
  if (mdadm_array_open(&options, &array, nullptr) != MDADM_ARRAY_OK) return false;
  char bytes[kBlocks * kBlock];
  if (mdadm_array_read(array, 0, sizeof bytes, bytes, nullptr) != MDADM_ARRAY_OK) std::abort();
  for (size_t at = 0; at < sizeof bytes; ++at) {
    if (bytes[at] != ByteAt(at)) std::abort();
  }
  if (before_closing) before_closing(array);
  mdadm_array_close(array, nullptr);
  return true;
}

void Reseal(std::string& file) {
  blk::ssd::Seal(std::as_writable_bytes(std::span(file).first(512)), 0);
}

// One that was closed; the same in format 1; and one with lines and a journal, as after a crash.
std::vector<std::string> SoundFiles(const TempDir& dir) {
  ReadEverything(dir.Path("closed"), 32);
  std::vector<std::string> files(2, ReadFile(dir.Path("closed")));
  files[1].resize(4 * blk::ssd::kPageSize);
  files[1].replace(376, 128, 128, '\0')[16] = 1;
  Reseal(files[1]);
  ReadEverything(dir.Path("crashed"), 32, 4 * kBlock, [&](mdadm_array*) {
    std::this_thread::sleep_for(std::chrono::milliseconds(300));
    files.push_back(ReadFile(dir.Path("crashed")));
  });
  return files;
}

}  // namespace

// Real syncs would take most of the time.
extern "C" int fdatasync(int) { return 0; }
extern "C" int fsync(int) { return 0; }

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  static const TempDir dir;
  static const std::vector<std::string> sound_files = SoundFiles(dir);
  FuzzedDataProvider input(data, size);
  const std::string& sound = sound_files[input.ConsumeIntegralInRange<size_t>(0, 2)];
  const size_t blocks = input.PickValueInArray<size_t>({32, 1, 10, 2000});
  const bool reseals = input.ConsumeBool();
  const size_t length = input.ConsumeBool() ? input.ConsumeIntegral<uint16_t>() : sound.size();
  std::string file = sound;
  while (input.remaining_bytes() != 0) {
    // Near the start of a page, which is where everything is.
    const size_t at =
        input.ConsumeIntegralInRange<size_t>(0, sound.size() / blk::ssd::kPageSize - 1) *
            blk::ssd::kPageSize +
        input.ConsumeIntegralInRange<size_t>(0, 2047);
    const std::string patch = input.ConsumeBytesAsString(input.ConsumeIntegral<uint8_t>());
    file.replace(at, patch.size(), patch);
  }
  if (reseals) Reseal(file);  // so that wild fields get past the header's checksum
  file.resize(length);
  const bool must_open = !reseals && file.compare(0, 16, sound, 0, 16) == 0;
  if (!ReadEverything(dir.Write("ssd", file), blocks) && must_open) std::abort();
  return 0;
}
