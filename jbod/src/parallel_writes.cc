#include "jbod/src/parallel_writes.h"

#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <utility>

namespace blk::jbod {
namespace {

constexpr size_t kDepth = 128;

bool SuitsDirectIo(const PlacedBytes& write, const Geometry& file) {
  return write.offset % file.sector == 0 && write.bytes.size() % file.sector == 0 &&
         reinterpret_cast<uintptr_t>(write.bytes.data()) % file.memory_alignment == 0;
}

}  // namespace

bool ParallelWrites::Run(Device& device, std::span<const PlacedBytes> writes) {
  const int descriptor = device.DirectDescriptor();
  const auto suits = [&](const PlacedBytes& write) {
    return SuitsDirectIo(write, device.geometry());
  };
  if (descriptor < 0 || is_refused_ || !std::ranges::all_of(writes, suits)) return false;
  is_refused_ = context_ == 0 && syscall(SYS_io_setup, kDepth, &context_) < 0;
  if (is_refused_) return false;

  std::array<iocb, kDepth> requests;  // the kernel copies them when they are submitted
  std::array<iocb*, kDepth> pointers;
  std::array<io_event, kDepth> events;
  bool is_well = true;
  for (size_t in_flight = 0; is_well && (!writes.empty() || in_flight != 0);) {
    const size_t count = std::min(kDepth - in_flight, writes.size());
    for (size_t at = 0; at < count; ++at) {
      iocb& request = *(pointers[at] = &(requests[at] = {}));
      request.aio_lio_opcode = IOCB_CMD_PWRITE;
      request.aio_fildes = static_cast<uint32_t>(descriptor);
      request.aio_buf = reinterpret_cast<uintptr_t>(writes[at].bytes.data());
      request.aio_data = request.aio_nbytes = writes[at].bytes.size();
      request.aio_offset = static_cast<int64_t>(writes[at].offset);
    }
    const long submitted =
        count != 0 ? syscall(SYS_io_submit, context_, count, pointers.data()) : 0;
    if (submitted < 0) {
      is_well = false;
      break;
    }
    writes = writes.subspan(static_cast<size_t>(submitted));
    in_flight += static_cast<size_t>(submitted);

    const size_t awaited = writes.empty() ? in_flight : (in_flight + 1) / 2;
    const long ended = syscall(SYS_io_getevents, context_, awaited, kDepth, events.data(), nullptr);
    is_well = ended >= 0 || errno == EINTR;
    for (const io_event& event :
         std::span(events).first(static_cast<size_t>(std::max(ended, 0L)))) {
      is_well &= static_cast<uint64_t>(event.res) == event.data;
      --in_flight;
    }
  }
  if (!is_well) Close();
  return is_well;
}

// It waits for the writes in flight. A context does not survive fork(), so the next call makes one.
void ParallelWrites::Close() {
  if (context_ != 0) syscall(SYS_io_destroy, std::exchange(context_, 0));
}

}  // namespace blk::jbod
