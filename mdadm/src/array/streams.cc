#include "mdadm/src/array/streams.h"

#include <algorithm>

#include "libcache/src/cleanup.h"

namespace blk::mdadm {
namespace {

constexpr uint64_t kSlackInRequests = 16;
constexpr uint64_t kRequestsBeforeReadAhead = 4;
constexpr uint64_t kLeastColdLength = uint64_t{1} << 20;
constexpr uint8_t kMostLives = 16;
constexpr uint8_t kMostDoubts = 32;

constexpr auto kRelaxed = std::memory_order_relaxed;

}  // namespace

Streams::Advice Streams::Follow(jbod::Extent request, Kind kind) {
  const uint64_t slack = kSlackInRequests * std::min<uint64_t>(request.size(), uint64_t{1} << 32);
  size_t best = kStreams;
  for (size_t i = 0; i < kStreams; ++i) {
    const uint64_t end = ends_[i].load(kRelaxed);
    if (end + slack - request.begin > 2 * slack) [[likely]]
      continue;
    if (end == 0 || streams_[i].kind.load(kRelaxed) != kind) continue;
    const uint64_t strength = streams_[i].strength.load(kRelaxed);
    if (best == kStreams || strength > streams_[best].strength.load(kRelaxed)) best = i;
  }
  return best == kStreams ? Advice{} : Advance(best, request);
}

Streams::Advice Streams::Start(jbod::Extent request, Kind kind) {
  for (size_t tries = 0; tries < kStreams * kMostLives; ++tries) {
    const size_t index = hand_.fetch_add(1, kRelaxed) % kStreams;
    Stream& stream = streams_[index];
    if (stream.in_use.test_and_set(std::memory_order_acquire)) continue;
    const bool lives_on = stream.lives != 0;
    if (lives_on) {
      --stream.lives;
    } else {
      stream.kind.store(kind, kRelaxed);
      stream.strength.store(0, kRelaxed);
      stream.overshot.store(false, kRelaxed);
      stream.doubts = 0;
      stream.repeats = stream.grows_slowly = false;
      stream.skipped = stream.window = stream.read_up_to = 0;
      ends_[index].store(request.begin, kRelaxed);
    }
    stream.in_use.clear(std::memory_order_release);
    if (!lives_on) return Advance(index, request);
  }
  return {};
}

Streams::Advice Streams::Advance(size_t index, jbod::Extent request) {
  Stream& stream = streams_[index];
  if (stream.in_use.test_and_set(std::memory_order_acquire)) {
    return {&stream, stream.warmth.load(kRelaxed)};
  }
  const Cleanup leave([&] { stream.in_use.clear(std::memory_order_release); });
  const uint64_t end = ends_[index].load(kRelaxed);
  const uint64_t cold_length = std::max(cache_size() / 32, kLeastColdLength);

  // A skipped byte costs one, and earns two if it is read after all.
  const uint64_t gap = request.begin - std::min(request.begin, end);
  const uint64_t fresh = request.end - std::min(request.end, end + gap);
  const uint64_t late = std::min(request.size() - fresh, stream.skipped);
  const uint64_t before = stream.strength.load(kRelaxed);
  const uint64_t kept = before - std::min(before, gap);
  const uint64_t most = 2 * std::max(cold_length, kSlackInRequests * request.size());
  const uint64_t strength = std::min(kept + fresh + 2 * late, std::max(most, before));
  stream.skipped = std::min(stream.skipped - late + (before - kept), most);
  stream.window -= std::min(stream.window, gap);
  const uint64_t requests = strength / request.size();
  const bool is_sure = fresh + late != 0 && requests >= kRequestsBeforeReadAhead;
  stream.doubts = is_sure ? 0 : stream.doubts + 1;
  if (stream.doubts >= kMostDoubts) {
    stream.lives = 0;
    ends_[index].store(0, kRelaxed);
    return {};
  }
  if (fresh + late == 0) return {};

  stream.strength.store(strength, kRelaxed);
  ends_[index].store(std::max(end, request.end), kRelaxed);
  stream.lives = static_cast<uint8_t>(std::min<uint64_t>(requests - (requests != 0), kMostLives));

  const bool reads = stream.kind.load(kRelaxed) == Kind::kRead;
  const bool is_long = strength > cold_length;
  if (is_long && reads && fresh != 0) stream.repeats = Revisits(end, request.end, stream.repeats);
  Advice advice{&stream, is_long && !stream.repeats ? Warmth::kCold : Warmth::kWarm};
  stream.warmth.store(advice.warmth, kRelaxed);
  if (reads && furthest_read_ahead_ != 0) {
    GrowWindow(stream, fresh + 2 * late);
    if (is_sure) advice.read_ahead = NextReadAhead(stream, std::max(end, request.end));
  }
  return advice;
}

// For a stream that has gone from `from` to `to`. It stays `so_far` within a region.
bool Streams::Revisits(uint64_t from, uint64_t to, bool so_far) {
  const uint64_t region_size = std::max<uint64_t>(cache_size() / kRegionsInCache, 1);
  const uint64_t region = to / region_size;
  const uint64_t entered = region - from / region_size;
  if (entered == 0) return so_far;
  const uint64_t now = time_.fetch_add(entered, kRelaxed) + entered;
  Visit& last = visits_[region % visits_.size()];
  const uint64_t then = last.time.exchange(now, kRelaxed);
  return last.region.exchange(region, kRelaxed) == region && now - then <= kRegionsInCache;
}

void Streams::GrowWindow(Stream& stream, uint64_t gain) const {
  if (stream.overshot.load(kRelaxed) && stream.overshot.exchange(false, kRelaxed)) {
    stream.window -= stream.window / 2;
    stream.grows_slowly = true;
  }
  const uint64_t most = std::min<uint64_t>(furthest_read_ahead_, cache_size() / 8);
  stream.window = std::min(stream.window + (stream.grows_slowly ? gain / 16 : gain), most);
}

// Half a window at a time, so that one half is on its way while the other is being read.
jbod::Extent Streams::NextReadAhead(Stream& stream, uint64_t end) {
  const uint64_t begin = std::max(stream.read_up_to, end);
  if (begin - end > stream.window / 2) return {};
  stream.read_up_to = end + stream.window;
  return {begin, stream.read_up_to};
}

}  // namespace blk::mdadm
