// Lengths fit nbdkit's 32 bits: the array splits transfers, and shortens a client's zero or trim.

#include "mdadm/nbdkit/member_below.h"

#include <algorithm>
#include <memory>

namespace blk::mdadm {
namespace {

using Use = ContextPool::Use;

// What NBD says that a server with no stated maximum can take, and the most that nbdkit can.
constexpr uint32_t kUsualTransfer = uint32_t{32} << 20;
constexpr uint32_t kLongestTransfer = uint32_t{64} << 20;

ContextPool& PoolOf(void* context) { return *static_cast<ContextPool*>(context); }

uint32_t NbdkitFlags(uint32_t flags) {
  return ((flags & MDADM_ARRAY_SYNC) != 0 ? NBDKIT_FLAG_FUA : 0) |
         ((flags & MDADM_ARRAY_MAY_DISCARD) != 0 ? NBDKIT_FLAG_MAY_TRIM : 0) |
         ((flags & MDADM_ARRAY_FAST_ZERO) != 0 ? NBDKIT_FLAG_FAST_ZERO : 0);
}

int Size(void* pool, uint64_t* size) {
  *size = static_cast<uint64_t>(PoolOf(pool).abilities().size);
  return 0;
}

int Read(void* pool, uint64_t offset, size_t length, void* out) {
  return PoolOf(pool).Run(Use::kRead, [&](nbdkit_next* next, int* error) {
    return next->pread(next, out, static_cast<uint32_t>(length), offset, 0, error);
  });
}

int Write(void* pool, uint64_t offset, size_t length, const void* data, uint32_t flags) {
  return PoolOf(pool).Run(Use::kChange, [&](nbdkit_next* next, int* error) {
    return next->pwrite(next, data, static_cast<uint32_t>(length), offset, NbdkitFlags(flags),
                        error);
  });
}

int Flush(void* pool) {
  return PoolOf(pool).Run(
      Use::kFlush, [](nbdkit_next* next, int* error) { return next->flush(next, 0, error); });
}

int Zero(void* pool, uint64_t offset, uint64_t length, uint32_t flags) {
  if ((flags & MDADM_ARRAY_FAST_ZERO) != 0 && PoolOf(pool).abilities().fast_zero == 0) {
    return ENOTSUP;
  }
  const int failure = PoolOf(pool).Run(Use::kChange, [&](nbdkit_next* next, int* error) {
    return next->zero(next, static_cast<uint32_t>(length), offset, NbdkitFlags(flags), error);
  });
  // NBD only recommends that a refusal change nothing. QEMU zeroes the whole clusters of a qcow2
  // image, and then refuses a ragged end.
  return failure == ENOTSUP && (flags & MDADM_ARRAY_FAST_ZERO) != 0 ? ECANCELED : failure;
}

int Discard(void* pool, uint64_t offset, uint64_t length, uint32_t flags) {
  return PoolOf(pool).Run(Use::kChange, [&](nbdkit_next* next, int* error) {
    return next->trim(next, static_cast<uint32_t>(length), offset, NbdkitFlags(flags), error);
  });
}

// It asks for one extent, and for all only if that is not enough. QEMU wants one at a time, and
// mapping the rest of the disk for each would take quadratic time.
int Extents(void* pool, uint64_t offset, uint64_t length, mdadm_array_extent_visitor visit,
            void* visit_context) {
  const auto count = static_cast<uint32_t>(std::min(length, uint64_t{1} << 31));
  const uint64_t end = offset + count;
  uint64_t visited = offset;
  for (const uint32_t flags : {uint32_t{NBDKIT_FLAG_REQ_ONE}, uint32_t{0}}) {
    const std::unique_ptr<nbdkit_extents, decltype(&nbdkit_extents_free)> found(
        nbdkit_extents_new(offset, end), nbdkit_extents_free);
    if (found == nullptr) return ENOMEM;
    const int failure = PoolOf(pool).Run(Use::kRead, [&](nbdkit_next* next, int* error) {
      return next->extents(next, count, offset, flags, found.get(), error);
    });
    if (failure != 0) return failure;

    for (size_t i = 0; i < nbdkit_extents_count(found.get()); ++i) {
      const nbdkit_extent extent = nbdkit_get_extent(found.get(), i);
      const uint64_t extent_end = extent.offset + extent.length;
      if (extent_end <= visited) continue;
      const uint32_t type =
          ((extent.type & NBDKIT_EXTENT_HOLE) != 0 ? MDADM_ARRAY_EXTENT_HOLE : 0) |
          ((extent.type & NBDKIT_EXTENT_ZERO) != 0 ? MDADM_ARRAY_EXTENT_ZERO : 0);
      if (visit(visit_context, visited, extent_end - visited, type) != 0 || extent_end == end) {
        return 0;
      }
      visited = extent_end;
    }
  }
  return 0;
}

}  // namespace

mdadm_array_callbacks MemberBelow(ContextPool& pool) {
  const Abilities& can = pool.abilities();
  mdadm_array_callbacks member = MDADM_ARRAY_CALLBACKS_INIT;
  member.context = &pool;
  member.alignment = can.minimum;
  member.longest_transfer =
      can.maximum == 0 ? kUsualTransfer : std::min(can.maximum, kLongestTransfer);
  // An emulated FUA is a flush for each piece of a request, where the array needs only one.
  if (can.fua == NBDKIT_FUA_NATIVE || (can.fua == NBDKIT_FUA_EMULATE && can.flush == 0)) {
    member.flags = MDADM_ARRAY_SYNC;
  }
  member.size = Size;
  member.read = Read;
  member.concurrency = [](void* context, uint32_t wanted) {
    return PoolOf(context).Concurrency(wanted);
  };
  if (can.write != 0) member.write = Write;
  if (can.flush != 0) member.flush = Flush;
  // nbdkit's emulation of zeroes heeds no maximum block size, and the array's does.
  if (can.zero == NBDKIT_ZERO_NATIVE) member.zero = Zero;
  if (can.trim != 0) member.discard = Discard;
  if (can.extents != 0) member.extents = Extents;
  return member;
}

}  // namespace blk::mdadm
