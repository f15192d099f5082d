// The C boundary: checks arguments, and turns exceptions into statuses.

#include <mdadm_array.h>

#include <memory>
#include <string_view>

#include "libcache/src/defer_cancellation.h"
#include "mdadm/src/array/array.h"
#include "mdadm/src/array/open.h"
#include "mdadm/src/base/array_error.h"
#include "mdadm/src/base/error_report.h"

struct mdadm_array : blk::mdadm::Array {
  using Array::Array;
};

namespace {

using blk::DeferCancellation;
using blk::jbod::MemberError;
using blk::jbod::Zeroing;
using blk::mdadm::ArrayError;
using blk::mdadm::Describe;
using blk::mdadm::IsUsable;

[[noreturn]] void Refuse(const char* cause) {
  throw ArrayError(MDADM_ARRAY_ERROR_ARGUMENT, EINVAL, cause);
}

void RequireBuffer(const void* buffer, size_t length) {
  if (buffer == nullptr && length > 0) Refuse("the buffer is NULL");
}

void RequireFlags(uint32_t flags, uint32_t allowed) {
  if ((flags & ~allowed) != 0) Refuse("a flag is unknown, or is not for this call");
}

mdadm_array_options ReadOptions(const mdadm_array_options* given) {
  if (given == nullptr) Refuse("the options are NULL");
  const auto options = blk::ReadSized(given);
  if (!options) Refuse("the options have a wrong struct_size; start from MDADM_ARRAY_OPTIONS_INIT");
  RequireFlags(options->flags, MDADM_ARRAY_READ_ONLY | MDADM_ARRAY_DIRECT | MDADM_ARRAY_NO_LOCK |
                                   MDADM_ARRAY_WRITE_AROUND | MDADM_ARRAY_NO_CORE_DUMP |
                                   MDADM_ARRAY_AUTO_READ_AHEAD | MDADM_ARRAY_HYDRATE |
                                   MDADM_ARRAY_OFFLINE);
  if ((options->flags & MDADM_ARRAY_OFFLINE) != 0) {
    if (options->ssd == nullptr) Refuse("only an array with an SSD level can start offline");
    if ((options->flags & MDADM_ARRAY_READ_ONLY) == 0 ||
        options->member_count > blk::mdadm::kMostEditions) {
      Refuse("to start offline, an array must be read-only, with at most 16 members");
    }
  }
  if ((options->flags & MDADM_ARRAY_HYDRATE) != 0 && options->cache_size == 0) {
    Refuse("hydration needs a cache, and the cache size is 0");
  }
  if (options->profile != nullptr && *options->profile == '\0')
    Refuse("the profile's path is empty");
  if (options->members == nullptr || options->member_count == 0) Refuse("there are no members");
  for (const char* path : std::span(options->members, options->member_count)) {
    if (path == nullptr || *path == '\0') Refuse("a member's path or name is NULL or empty");
  }
  return *options;
}

mdadm_array_status StatusOf(MemberError::Kind kind) {
  switch (kind) {
    case MemberError::Kind::kOpen:
      return MDADM_ARRAY_ERROR_OPEN;
    case MemberError::Kind::kDuplicate:
      return MDADM_ARRAY_ERROR_DUPLICATE;
    case MemberError::Kind::kBusy:
      return MDADM_ARRAY_ERROR_BUSY;
    case MemberError::Kind::kTransfer:
    case MemberError::Kind::kDataLost:
      break;
  }
  return MDADM_ARRAY_ERROR_IO;
}

// Reports the exception that is being handled. `array` may be null.
mdadm_array_status Report(mdadm_array* array, mdadm_array_error* error) {
  try {
    throw;
  } catch (const MemberError& failure) {
    if (array != nullptr) array->CountIoError();
    Describe(error, failure.member, failure.system_error, failure.what());
    return StatusOf(failure.kind);
  } catch (const ArrayError& failure) {
    Describe(error, MDADM_ARRAY_NO_MEMBER, failure.system_error, failure.what());
    return failure.status;
  } catch (const std::exception&) {  // nothing else throws, but for want of memory
    Describe(error, MDADM_ARRAY_NO_MEMBER, ENOMEM, "not enough memory");
    return MDADM_ARRAY_ERROR_NO_MEMORY;
  }
}

template <typename Call>
mdadm_array_status Run(mdadm_array* array, mdadm_array_error* error, Call call) {
  if (!IsUsable(error)) return MDADM_ARRAY_ERROR_ARGUMENT;
  try {
    if (array == nullptr) Refuse("the array is NULL");
    call();
    return MDADM_ARRAY_OK;
  } catch (const std::exception&) {
    return Report(array, error);
  }
}

bool WantsSync(uint32_t flags) { return (flags & MDADM_ARRAY_SYNC) != 0; }

}  // namespace

const char* mdadm_array_status_message(mdadm_array_status status) {
  switch (status) {
    case MDADM_ARRAY_OK:
      return "success";
    case MDADM_ARRAY_ERROR_ARGUMENT:
      return "invalid argument";
    case MDADM_ARRAY_ERROR_NO_MEMORY:
      return "not enough memory";
    case MDADM_ARRAY_ERROR_IO:
      return "a member failed";
    case MDADM_ARRAY_ERROR_RANGE:
      return "the request runs past the end of the array";
    case MDADM_ARRAY_ERROR_READ_ONLY:
      return "the array is read-only";
    case MDADM_ARRAY_ERROR_OPEN:
      return "a member cannot be opened";
    case MDADM_ARRAY_ERROR_DUPLICATE:
      return "a member is given twice";
    case MDADM_ARRAY_ERROR_BUSY:
      return "a member is in use";
    case MDADM_ARRAY_ERROR_CACHE_SIZE:
      return "the cache size is out of range";
    case MDADM_ARRAY_ERROR_BLOCK_SIZE:
      return "the block size is out of range";
    case MDADM_ARRAY_ERROR_POLICY:
      return "unknown policy";
    case MDADM_ARRAY_ERROR_SSD:
      return "the SSD level cannot be used";
    case MDADM_ARRAY_ERROR_NOT_FAST:
      return "the zeroes would have to be written";
  }
  return "unknown status";
}

mdadm_array_status mdadm_array_open(const mdadm_array_options* options, mdadm_array** array,
                                    mdadm_array_error* error) {
  return blk::mdadm::OpenAt("", options, array, error);
}

mdadm_array_status blk::mdadm::OpenAt(std::string_view place, const mdadm_array_options* options,
                                      mdadm_array** array, mdadm_array_error* error) {
  if (array != nullptr) *array = nullptr;
  if (!IsUsable(error)) return MDADM_ARRAY_ERROR_ARGUMENT;
  try {
    if (array == nullptr) Refuse("the pointer for the array is NULL");
    const DeferCancellation deferred;
    *array = new mdadm_array(ReadOptions(options), place);
    return MDADM_ARRAY_OK;
  } catch (const std::exception&) {
    return Report(nullptr, error);
  }
}

void mdadm_array_start(mdadm_array* array) {
  if (array != nullptr) array->Start();
}

mdadm_array_status mdadm_array_close(mdadm_array* array, mdadm_array_error* error) {
  if (array == nullptr) return MDADM_ARRAY_OK;
  const DeferCancellation deferred;
  const std::unique_ptr<mdadm_array> owner(array);
  // There is no second chance to flush, so a wrong `error` is ignored and not refused.
  return mdadm_array_flush(array, IsUsable(error) ? error : nullptr);
}

uint64_t mdadm_array_size(const mdadm_array* array) { return array != nullptr ? array->size() : 0; }

mdadm_array_status mdadm_array_read(mdadm_array* array, uint64_t offset, size_t length, void* out,
                                    mdadm_array_error* error) {
  return Run(array, error, [&] {
    RequireBuffer(out, length);
    array->Read(offset, {static_cast<std::byte*>(out), length});
  });
}

mdadm_array_status mdadm_array_prefetch(mdadm_array* array, uint64_t offset, uint64_t length,
                                        mdadm_array_error* error) {
  return Run(array, error, [&] { array->Prefetch(offset, length); });
}

mdadm_array_status mdadm_array_extents(mdadm_array* array, uint64_t offset, uint64_t length,
                                       mdadm_array_extent_visitor visit, void* context,
                                       mdadm_array_error* error) {
  return Run(array, error, [&] {
    if (visit == nullptr) Refuse("the visitor is NULL");
    array->VisitExtents(offset, length, [&](blk::jbod::Extent extent, blk::jbod::Allocation type) {
      return visit(context, extent.begin, extent.size(),
                   (type.hole ? MDADM_ARRAY_EXTENT_HOLE : 0) |
                       (type.zero ? MDADM_ARRAY_EXTENT_ZERO : 0)) == 0;
    });
  });
}

mdadm_array_status mdadm_array_write(mdadm_array* array, uint64_t offset, size_t length,
                                     const void* data, uint32_t flags, mdadm_array_error* error) {
  return Run(array, error, [&] {
    RequireBuffer(data, length);
    RequireFlags(flags, MDADM_ARRAY_SYNC);
    array->Write(offset, {static_cast<const std::byte*>(data), length}, WantsSync(flags));
  });
}

mdadm_array_status mdadm_array_write_zeroes(mdadm_array* array, uint64_t offset, uint64_t length,
                                            uint32_t flags, mdadm_array_error* error) {
  return Run(array, error, [&] {
    RequireFlags(flags, MDADM_ARRAY_SYNC | MDADM_ARRAY_MAY_DISCARD | MDADM_ARRAY_FAST_ZERO);
    const Zeroing how = {(flags & MDADM_ARRAY_MAY_DISCARD) != 0 ? Zeroing::kFree : Zeroing::kKeep,
                         (flags & MDADM_ARRAY_FAST_ZERO) != 0};
    array->Zero(offset, length, how, WantsSync(flags));
  });
}

mdadm_array_status mdadm_array_discard(mdadm_array* array, uint64_t offset, uint64_t length,
                                       uint32_t flags, mdadm_array_error* error) {
  return Run(array, error, [&] {
    RequireFlags(flags, MDADM_ARRAY_SYNC);
    array->Zero(offset, length, {Zeroing::kDiscard}, WantsSync(flags));
  });
}

mdadm_array_status mdadm_array_flush(mdadm_array* array, mdadm_array_error* error) {
  return Run(array, error, [&] { array->Flush(); });
}

mdadm_array_status mdadm_array_resize_cache(mdadm_array* array, size_t cache_size,
                                            mdadm_array_error* error) {
  return Run(array, error, [&] { array->ResizeCache(cache_size); });
}

mdadm_array_status mdadm_array_resize_ssd(mdadm_array* array, uint64_t ssd_size,
                                          mdadm_array_error* error) {
  return Run(array, error, [&] { array->ResizeSsd(ssd_size); });
}

mdadm_array_status mdadm_array_get_counters(mdadm_array* array, mdadm_array_counters* counters) {
  return Run(array, nullptr, [&] {
    if (counters == nullptr || !blk::WriteSized(array->Counters(), counters)) {
      Refuse("the counters are NULL, or their struct_size is too small");
    }
  });
}

mdadm_array_status mdadm_array_get_ssd_state(mdadm_array* array, mdadm_array_ssd_state* state) {
  return Run(array, nullptr, [&] {
    if (state == nullptr || !blk::WriteSized(array->SsdState(), state)) {
      Refuse("the state is NULL, or its struct_size is too small");
    }
  });
}
