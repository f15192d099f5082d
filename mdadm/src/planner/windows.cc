#include "mdadm/src/planner/windows.h"

#include <algorithm>

namespace blk::planner {
namespace {

// Parallel reads arrive out of order, so a stream takes any that is within so many of its lengths.
constexpr uint64_t kSlackInReads = 16;
constexpr double kLongestInTrips = 32;
// In round trips.
constexpr double kStreamCredit = 8;

// From so many reads on, a stream's window is so many times what it has read.
struct Growth {
  uint64_t reads;
  double gain;
};
// The first fills a link within three round trips. The second is for when most streams have proved
// short, and wastes at most half of what a stream reads.
constexpr Growth kBold{2, 8};
constexpr Growth kTimid{8, 0.5};

}  // namespace

Windows::Windows() : credit_(kStreamCredit) {}

Windows::Stream* Windows::Find(Extent blocks) {
  const uint64_t slack = kSlackInReads * blocks.size();
  Stream* best = nullptr;
  for (Stream& stream : streams_) {
    const bool is_near = blocks.begin + slack >= stream.end && blocks.begin <= stream.end + slack;
    if (stream.reads != 0 && is_near && (best == nullptr || stream.strength > best->strength)) {
      best = &stream;
    }
  }
  return best;
}

Windows::Advice Windows::Note(Extent blocks, const Terms& terms) {
  Stream* stream = Find(blocks);
  if (stream == nullptr) {
    // A long stream outlasts many reads that are none.
    stream = &*std::ranges::min_element(streams_, {}, [](const Stream& one) {
      return one.used_at + 32 * std::min<uint64_t>(one.reads, 8);
    });
    *stream = {.end = blocks.begin};
  }
  // No block is needed twice, so one that lies behind the end had been skipped.
  const auto length = static_cast<int64_t>(blocks.size());
  const auto skipped = static_cast<int64_t>(blocks.begin - std::min(blocks.begin, stream->end));
  stream->strength += blocks.end <= stream->end ? 2 * length : length - skipped;
  stream->strength = std::max(stream->strength, -static_cast<int64_t>(kSlackInReads) * length);
  stream->end = std::max(stream->end, blocks.end);
  stream->used_at = ++now_;
  ++stream->reads;

  const bool was_ahead = blocks.end <= stream->ahead_end;
  const auto size = static_cast<double>(length);
  // The blocks were no waste, and each chunk of them saved a round trip.
  if (was_ahead)
    credit_.Add(size * terms.price + std::min(size / static_cast<double>(terms.width), 1.0));
  const Growth growth = credit_.is_good() ? kBold : kTimid;
  const auto strength = static_cast<double>(stream->strength);
  if (stream->reads < growth.reads || strength <= size) return {was_ahead};

  const double longest =
      std::min(kLongestInTrips * terms.trip, static_cast<double>(terms.room) / 8);
  const double window = std::min(strength * growth.gain, longest);
  const uint64_t begin = std::max(stream->ahead_end, stream->end);
  const uint64_t end = std::min(stream->end + static_cast<uint64_t>(window), terms.member.end);
  // A window is topped up in steps that are worth a request.
  const double step = std::max(std::min(window, terms.trip) / 2,
                               static_cast<double>(std::max(terms.width, terms.least)));
  if (end <= begin || (static_cast<double>(end - begin) < step && end != terms.member.end))
    return {was_ahead};
  credit_.Add(-terms.price * static_cast<double>(end - begin));
  stream->ahead_end = end;
  return {true, {begin, end}};
}

}  // namespace blk::planner
