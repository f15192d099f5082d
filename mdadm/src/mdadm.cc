// The write-through path behind mdadm.h.

#include "mdadm.h"

#include <cstring>

#include "mdadm/src/address_map.h"
#include "mdadm/src/jbod_driver.h"

namespace blk::mdadm {
namespace {

static_assert(MDADM_DEVICE_BYTES == JBOD_NUM_DISKS * JBOD_DISK_SIZE);

constexpr EqualParts kBlocks = {JBOD_BLOCK_SIZE};

BlockAddress AddressOf(const Piece& piece) {
  const Place place = EqualParts{JBOD_NUM_BLOCKS_PER_DISK}.Locate(piece.part);
  return {static_cast<int>(place.part), static_cast<int>(place.offset)};
}

class LinearDevice {
 public:
  bool Mount() {
    if (!driver_.Send(JBOD_MOUNT)) return false;
    cache_clear();
    mounted_ = true;
    return true;
  }

  bool Unmount() {
    if (!driver_.Send(JBOD_UNMOUNT)) return false;
    mounted_ = false;
    return true;
  }

  bool SetWritable(bool writable) {
    const jbod_cmd_t command = writable ? JBOD_WRITE_PERMISSION : JBOD_REVOKE_WRITE_PERMISSION;
    if (!driver_.Send(command)) return false;
    writable_ = writable;
    return true;
  }

  void SetLean(bool lean) { driver_.set_lean(lean); }

  int Read(uint32_t address, uint32_t length, uint8_t* out) {
    return Transfer(address, length, out, /*permitted=*/true,
                    [&](const Piece& piece) { return ReadPiece(piece, out + piece.done); });
  }

  int Write(uint32_t address, uint32_t length, const uint8_t* data) {
    return Transfer(address, length, data, writable_,
                    [&](const Piece& piece) { return WritePiece(piece, data + piece.done); });
  }

 private:
  template <typename Visit>
  int Transfer(uint32_t address, uint32_t length, const void* buffer, bool permitted, Visit visit) {
    if (!mounted_) return MDADM_ERROR_UNMOUNTED;
    if (!permitted) return MDADM_ERROR_PERMISSION;
    if (!InRange(address, length, MDADM_DEVICE_BYTES)) return MDADM_ERROR_RANGE;
    if (length > MDADM_MAX_REQUEST_BYTES) return MDADM_ERROR_LENGTH;
    if (buffer == nullptr && length > 0) return MDADM_ERROR_BUFFER;
    if (!ForEachPiece(kBlocks, address, length, visit)) return MDADM_ERROR_DISK;
    return static_cast<int>(length);
  }

  bool ReadBlock(BlockAddress at, uint8_t* out) {
    if (cache_lookup(at.disk, at.block, out) == 1) return true;
    if (!driver_.Read(at, out)) return false;
    cache_insert(at.disk, at.block, out);
    return true;
  }

  bool ReadPiece(const Piece& piece, uint8_t* out) {
    if (piece.length == JBOD_BLOCK_SIZE) return ReadBlock(AddressOf(piece), out);
    uint8_t block[JBOD_BLOCK_SIZE];
    if (!ReadBlock(AddressOf(piece), block)) return false;
    std::memcpy(out, block + piece.offset, piece.length);
    return true;
  }

  bool WritePiece(const Piece& piece, const uint8_t* data) {
    const BlockAddress at = AddressOf(piece);
    uint8_t block[JBOD_BLOCK_SIZE];
    const bool hit = cache_lookup(at.disk, at.block, block) == 1;
    const bool must_read = !hit && (piece.length < JBOD_BLOCK_SIZE || !driver_.lean());
    if (must_read && !driver_.Read(at, block)) return false;

    std::memcpy(block + piece.offset, data, piece.length);
    if (!driver_.Write(at, block, /*after_read=*/must_read)) {
      cache_erase(at.disk, at.block);  // The disk may hold the old bytes, the new, or neither.
      return false;
    }
    if (hit) {
      cache_update(at.disk, at.block, block);
    } else {
      cache_insert(at.disk, at.block, block);
    }
    return true;
  }

  JbodDriver driver_;
  bool mounted_ = false;
  bool writable_ = false;
};

constinit LinearDevice device;

}  // namespace
}  // namespace blk::mdadm

using blk::mdadm::device;

int mdadm_mount(void) { return device.Mount() ? 1 : -1; }

int mdadm_unmount(void) { return device.Unmount() ? 1 : -1; }

int mdadm_write_permission(void) { return device.SetWritable(true) ? 1 : -1; }

int mdadm_revoke_write_permission(void) { return device.SetWritable(false) ? 1 : -1; }

int mdadm_read(uint32_t addr, uint32_t len, uint8_t* buf) { return device.Read(addr, len, buf); }

int mdadm_write(uint32_t addr, uint32_t len, const uint8_t* buf) {
  return device.Write(addr, len, buf);
}

int mdadm_set_io_mode(int mode) {
  if (mode != MDADM_IO_CLASSIC && mode != MDADM_IO_LEAN) return -1;
  device.SetLean(mode == MDADM_IO_LEAN);
  return 1;
}
