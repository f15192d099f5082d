#include "tester/replay/real_disks.h"

#include <fmt/core.h>

#include <algorithm>
#include <cstdio>
#include <fstream>
#include <thread>
#include <utility>

#include "jbod.h"
#include "jbod/src/signature.h"
#include "mdadm/src/address_map.h"
#include "tester/cli/flags.h"
#include "tester/reports/output.h"

namespace tester {
namespace {

using blk::mdadm::EqualParts;
using blk::mdadm::Piece;

constexpr uint64_t kLongestTransfer = uint64_t{1} << 20;

const char* TextOrNull(const std::optional<std::string>& text) {
  return text ? text->c_str() : nullptr;
}

mdadm_http_options HttpOptions(const DiskSetup& setup) {
  mdadm_http_options options = MDADM_HTTP_OPTIONS_INIT;
  options.header_file = TextOrNull(setup.header_file);
  options.ca_file = TextOrNull(setup.ca_file);
  return options;
}

}  // namespace

RealDisks::RealDisks(DiskSetup setup)
    : setup_(std::move(setup)),
      members_(setup_.paths, HttpOptions(setup_), setup_.offline),
      array_(nullptr, [](mdadm_array* array) { mdadm_array_close(array, nullptr); }) {
  mdadm_array_options options = MDADM_ARRAY_OPTIONS_INIT;
  options.cache_size = setup_.entries * setup_.block_size;
  options.block_size = setup_.block_size;
  options.policy = setup_.policy.c_str();
  options.shards = 1;
  options.ssd = TextOrNull(setup_.ssd);
  options.ssd_size = setup_.ssd_size;
  options.ssd_line_size = setup_.ssd_line_size;
  options.ssd_id = TextOrNull(setup_.ssd_id);
  options.flags =
      (setup_.force ? 0 : MDADM_ARRAY_READ_ONLY) | (setup_.direct ? MDADM_ARRAY_DIRECT : 0) |
      (setup_.no_lock ? MDADM_ARRAY_NO_LOCK : 0) | (setup_.offline ? MDADM_ARRAY_OFFLINE : 0) |
      (members_.has_url() ? MDADM_ARRAY_AUTO_READ_AHEAD : 0);
  options.log = [](void*, const char* message) { std::fprintf(stderr, "warning: %s\n", message); };
  members_.AddTo(options);
  mdadm_array* array = nullptr;
  if (mdadm_array_open(&options, &array, &error_) != MDADM_ARRAY_OK) {
    throw std::runtime_error(error_.message);
  }
  array_.reset(array);
}

void RealDisks::Rehearse(WorkloadReader& workload) {
  rehearsing_ = true;
  Replay(workload, *this);
  rehearsing_ = mounted_ = false;
  writable_ = permitted_by_flag_ = setup_.write_permit;
}

void RealDisks::Mount() {
  if (mounted_) throw DeviceError(jbod_error_string(JBOD_ALREADY_MOUNTED));
  mounted_ = true;
}

void RealDisks::Unmount() {
  if (!mounted_) throw DeviceError(jbod_error_string(JBOD_ALREADY_UNMOUNTED));
  mounted_ = false;
  if (!rehearsing_) Flush();
}

void RealDisks::SetWritable(bool writable) {
  if (std::exchange(permitted_by_flag_, false) && writable) throw DeviceError(kPermittedByFlag);
  why_read_only_ = writable ? kNoWritePermission : kPermissionRevoked;
  if (writable == writable_) {
    throw DeviceError(jbod_error_string(writable ? JBOD_WRITE_PERMISSION_ALREADY_GRANTED
                                                 : JBOD_WRITE_PERMISSION_ALREADY_REVOKED));
  }
  writable_ = writable;
}

// Up to `limit` bytes from the start of the disks. It goes around the array, as the simulated disks
// sign around their cache, so a signature shows what was really written and counts as no query. But
// nothing writes to a URL, and offline only the array has its bytes.
std::vector<uint8_t> RealDisks::ReadStart(uint64_t limit) const {
  std::vector<uint8_t> bytes(std::min(limit, mdadm_array_size(array_.get())));
  if (members_.has_url()) {
    mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
    if (mdadm_array_read(array_.get(), 0, bytes.size(), bytes.data(), &error) == MDADM_ARRAY_OK)
      return bytes;
    throw DeviceError(error.message);
  }
  size_t done = 0;
  for (const std::string& path : setup_.paths) {
    std::ifstream disk(path, std::ios::binary);
    disk.read(reinterpret_cast<char*>(bytes.data() + done),
              static_cast<std::streamsize>(bytes.size() - done));
    if (disk.fail() && !disk.eof()) throw DeviceError(path + ": cannot read it to sign it");
    done += static_cast<size_t>(disk.gcount());
  }
  bytes.resize(done);
  return bytes;
}

void RealDisks::SignAll() {
  RequireMounted();
  if (rehearsing_ || !setup_.print_signatures) return;
  const std::vector<uint8_t> bytes = ReadStart(JBOD_NUM_DISKS * JBOD_DISK_SIZE);
  if (ForEachPiece(EqualParts{JBOD_BLOCK_SIZE}, 0, bytes.size(), [&](const Piece& block) {
        return blk::jbod::PrintSignature(block.part / JBOD_NUM_BLOCKS_PER_DISK,
                                         block.part % JBOD_NUM_BLOCKS_PER_DISK,
                                         {&bytes[block.done], block.length});
      })) {
    return;
  }
  FlushStandardOutput();  // Throws the cause, if that is where it lies.
  throw DeviceError("OpenSSL could not compute a SHA-1");
}

// Calls call(offset, length) for pieces that end where blocks do, and that fit `buffer_`.
template <typename Call>
void RealDisks::Transfer(const char* verb, uint64_t address, uint64_t length, Call call) {
  const uint64_t size = mdadm_array_size(array_.get());
  if (!blk::mdadm::InRange(address, length, size)) {
    throw DeviceError(fmt::format("cannot {} {} byte{} at {}: out of range; the device ends at {}",
                                  verb, length, length == 1 ? "" : "s", address, size));
  }
  if (rehearsing_) return;
  const uint64_t unit = std::max<uint64_t>(kLongestTransfer / setup_.block_size, 1);
  if (!ForEachPiece(EqualParts{unit * setup_.block_size}, address, length, [&](const Piece& piece) {
        buffer_.resize(piece.length);
        return call(address + piece.done, piece.length) == MDADM_ARRAY_OK;
      })) {
    throw DeviceError(error_.message);
  }
}

void RealDisks::Read(uint64_t address, uint64_t length) {
  RequireMounted();
  Transfer("read", address, length, [&](uint64_t offset, size_t size) {
    return mdadm_array_read(array_.get(), offset, size, buffer_.data(), &error_);
  });
}

void RealDisks::Write(uint64_t address, uint64_t length, uint8_t fill) {
  if (members_.has_url()) throw UsageError("the workload writes, and a URL is read-only");
  if (!setup_.force) {
    throw UsageError("the workload writes, which overwrites the disks; --force allows that");
  }
  RequireMounted();
  if (!writable_) throw DeviceError(why_read_only_);
  Transfer("write", address, length, [&](uint64_t offset, size_t size) {
    std::fill(buffer_.begin(), buffer_.end(), fill);
    return mdadm_array_write(array_.get(), offset, size, buffer_.data(), 0, &error_);
  });
}

void RealDisks::Flush() {
  if (mdadm_array_flush(array_.get(), &error_) != MDADM_ARRAY_OK) throw DeviceError(error_.message);
}

mdadm_array_counters RealDisks::counters() const {
  mdadm_array_counters counters = MDADM_ARRAY_COUNTERS_INIT;
  mdadm_array_get_counters(array_.get(), &counters);
  return counters;
}

void RealDisks::AwaitSsd() const {
  while (counters().ssd_queued != 0) std::this_thread::sleep_for(std::chrono::milliseconds(1));
}

mdadm_array_ssd_state RealDisks::ssd_state() const {
  mdadm_array_ssd_state state = MDADM_ARRAY_SSD_STATE_INIT;
  mdadm_array_get_ssd_state(array_.get(), &state);
  return state;
}

void RealDisks::RequireMounted() const {
  if (!mounted_) throw DeviceError(jbod_error_string(JBOD_UNMOUNTED));
}

}  // namespace tester
