#include "mdadm/src/array/streams.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "libcache/src/cleanup.h"

namespace blk::mdadm {
namespace {

constexpr uint64_t kSlackInRequests = 16;
constexpr int64_t kRequestsToBeSure = 4;
constexpr int64_t kMissesBeforeReadAhead = 8;
constexpr uint64_t kLeastColdLength = uint64_t{1} << 20;
constexpr uint8_t kMostLives = 16;
constexpr uint8_t kMostDoubts = 64;
constexpr Treatment kAllCold{Warmth::kCold, Warmth::kCold};

constexpr auto kRelaxed = std::memory_order_relaxed;

uint64_t SlackFor(jbod::Extent request) { return kSlackInRequests * request.size(); }

}  // namespace

// Under automatic read-ahead the planner has windows of its own, and these serve only to hide the
// latency of the SSD.
size_t Streams::FurthestReadAhead(const mdadm_array_options& options) {
  if ((options.flags & MDADM_ARRAY_AUTO_READ_AHEAD) == 0) return options.read_ahead;
  return options.ssd != nullptr ? size_t{1} << 20 : 0;
}

Streams::Advice Streams::Follow(jbod::Extent request, Kind kind) {
  Advice advice = Join(request, kind);
  if (watched_trails_.load(kRelaxed) != 0 && TouchTrails(request, advice.stream))
    advice.treatment = kAllCold;
  return advice;
}

Streams::Advice Streams::Start(jbod::Extent request, Kind kind) {
  const bool is_own_touch = WasOwnTouch(request);
  Advice advice = Replace(request, kind);
  if (is_own_touch) advice.treatment = kAllCold;
  return advice;
}

inline Streams::Advice Streams::Join(jbod::Extent request, Kind kind) {
  const uint64_t slack = SlackFor(request);
  // Of two that are equally strong, the one behind is the other's second pass.
  const auto rank = [this](size_t i) {
    return std::pair(streams_[i].strength.load(kRelaxed), ends_[i].load(kRelaxed));
  };
  size_t best = kStreams;
  for (size_t i = 0; i < kStreams; ++i) {
    const uint64_t end = ends_[i].load(kRelaxed);
    if (end + slack - request.begin > 2 * slack) [[likely]]
      continue;
    if (end == 0 || streams_[i].kind.load(kRelaxed) != kind) continue;
    if (best == kStreams || rank(i) > rank(best)) best = i;
  }
  return best == kStreams ? Advice{} : Advance(best, request);
}

Streams::Advice Streams::Replace(jbod::Extent request, Kind kind) {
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
      stream.stopped_at.store(0, kRelaxed);
      stream.doubts = 0;
      stream.repeats_in_memory = stream.repeats_on_ssd = false;
      stream.skipped = 0;
      stream.window = stream.read_up_to = stream.halved_up_to = 0;
      WatchTrail(index, false);
      trails_[index].Restart(request.begin);
      ends_[index].store(request.begin, kRelaxed);
    }
    stream.in_use.clear(std::memory_order_release);
    if (!lives_on) return Advance(index, request);
  }
  return {};
}

// Whether the request is some stream's own second touch.
[[gnu::noinline]] bool Streams::TouchTrails(jbod::Extent request, const Stream* lengthened) {
  bool is_own = false;
  for (uint32_t left = watched_trails_.load(kRelaxed); left != 0; left &= left - 1) {
    const auto index = static_cast<size_t>(std::countr_zero(left));
    const StreamTrail::Bounds bounds = TrailBounds(index, request);
    StreamTrail& trail = trails_[index];
    if (&streams_[index] == lengthened || !trail.Holds(request, bounds)) continue;
    is_own |= trail.Touch(request, bounds);
    if (trail.IsStale(bounds)) WatchTrail(index, false);
  }
  return is_own;
}

bool Streams::WasOwnTouch(jbod::Extent request) const {
  for (uint32_t left = watched_trails_.load(kRelaxed); left != 0; left &= left - 1) {
    const auto index = static_cast<size_t>(std::countr_zero(left));
    const StreamTrail::Bounds bounds = TrailBounds(index, request);
    const StreamTrail& trail = trails_[index];
    if (trail.Holds(request, bounds) && trail.WasOwn(request, bounds)) return true;
  }
  return false;
}

StreamTrail::Bounds Streams::TrailBounds(size_t index, jbod::Extent request) const {
  return {.end = ends_[index].load(kRelaxed),
          .reach = std::max(cache_size(), ssd_size_.load(kRelaxed)),
          .near = SlackFor(request)};
}

void Streams::WatchTrail(size_t index, bool watch) {
  const uint32_t bit = uint32_t{1} << index;
  if (((watched_trails_.load(kRelaxed) & bit) != 0) == watch) return;
  watch ? watched_trails_.fetch_or(bit, kRelaxed) : watched_trails_.fetch_and(~bit, kRelaxed);
}

Streams::Advice Streams::Advance(size_t index, jbod::Extent request) {
  Stream& stream = streams_[index];
  if (stream.in_use.test_and_set(std::memory_order_acquire)) {
    return {&stream, stream.treatment.load(kRelaxed)};
  }
  const Cleanup leave([&] { stream.in_use.clear(std::memory_order_release); });
  const uint64_t end = ends_[index].load(kRelaxed);
  const auto cold_length = static_cast<int64_t>(std::max(cache_size() / 32, kLeastColdLength));
  const auto length = static_cast<int64_t>(request.size());
  const int64_t miss_length = std::max(length, block_size_);
  const int64_t gain =
      Weigh(stream, end, request, std::max(cold_length, kMissesBeforeReadAhead * miss_length));
  const int64_t strength = stream.strength.load(kRelaxed);
  const int64_t requests = strength / length;
  const bool is_news = request.end > end || gain != 0;
  const bool is_sure = is_news && requests >= kRequestsToBeSure;
  // Each further pass over a piece ends with a slack's worth of requests that bring no news.
  stream.doubts = is_sure ? 0 : static_cast<uint8_t>(stream.doubts + (is_news ? 2 : 1));
  if (stream.doubts >= kMostDoubts) {
    stream.lives = 0;
    ends_[index].store(0, kRelaxed);
    WatchTrail(index, false);
    return {};
  }
  if (!is_news) return {};
  const uint64_t new_end = std::max(end, request.end);
  ends_[index].store(new_end, kRelaxed);
  stream.lives = static_cast<uint8_t>(std::clamp<int64_t>(requests - 1, 0, kMostLives));

  Advice advice{&stream};
  if (std::max(strength, length) > cold_length) {
    advice.treatment = TreatLongStream(stream, end, new_end);
    trails_[index].Lengthen(end, new_end);
    WatchTrail(index, true);
  }
  stream.treatment.store(advice.treatment, kRelaxed);
  if (stream.kind.load(kRelaxed) == Kind::kRead && furthest_read_ahead_ != 0) {
    GrowWindow(stream, new_end, gain, miss_length);
    if (strength >= kMissesBeforeReadAhead * miss_length)
      advice.read_ahead = NextReadAhead(stream, new_end);
  }
  return advice;
}

// Adds the request to the strength, and returns what it was worth. A skipped byte costs one, and
// earns two if it is read after all. Credit stops at four times `enough`, so that a stream can
// fade.
int64_t Streams::Weigh(Stream& stream, uint64_t end, jbod::Extent request, int64_t enough) {
  const auto length = static_cast<int64_t>(request.size());
  const auto slack = static_cast<int64_t>(SlackFor(request));
  const int64_t gap = std::max<int64_t>(static_cast<int64_t>(request.begin - end), 0);
  const int64_t fresh = std::clamp<int64_t>(static_cast<int64_t>(request.end - end), 0, length);
  const int64_t late = std::min(length - fresh, stream.skipped);
  stream.skipped = std::min(stream.skipped - late + gap, slack);

  const int64_t gain = fresh + 2 * late - gap;
  const int64_t before = stream.strength.load(kRelaxed);
  const int64_t most = std::max(4 * enough, before);
  stream.strength.store(std::clamp(before + gain, -slack, most), kRelaxed);
  return gain;
}

Treatment Streams::TreatLongStream(Stream& stream, uint64_t from, uint64_t to) {
  bool& in_memory = stream.repeats_in_memory;
  bool& on_ssd = stream.repeats_on_ssd;
  bool in_the_past = false;
  if (stream.kind.load(kRelaxed) == Kind::kRead) {
    const uint64_t ssd_size = ssd_size_.load(kRelaxed);
    in_memory = memory_history_.Revisits(from, to, cache_size(), in_memory);
    on_ssd = ssd_size != 0 && ssd_history_.Revisits(from, to, ssd_size, on_ssd);
    in_the_past = past_ != nullptr && past_->Revisits({from, to}, ssd_size);
  }
  return {in_memory ? Warmth::kWarm : Warmth::kCold,
          in_memory || on_ssd || in_the_past ? Warmth::kWarm : Warmth::kCold};
}

void Streams::GrowWindow(Stream& stream, uint64_t end, int64_t gain, int64_t miss_length) const {
  // What was read ahead before a halving says nothing of the window after it.
  if (stream.overshot.load(kRelaxed) && stream.overshot.exchange(false, kRelaxed) &&
      end > stream.halved_up_to) {
    stream.window -= stream.window / 2;
    stream.halved_up_to = stream.read_up_to;
  }
  if (stream.halved_up_to != 0) gain /= 64;
  const auto most =
      static_cast<int64_t>(std::min<uint64_t>(furthest_read_ahead_, cache_size() / 8));
  stream.window = static_cast<uint64_t>(std::clamp<int64_t>(
      static_cast<int64_t>(stream.window) + gain, std::min(4 * miss_length, most), most));
}

// Half a window at a time, so that one half is on its way while the other is being read.
jbod::Extent Streams::NextReadAhead(Stream& stream, uint64_t end) {
  if (stream.stopped_at.load(kRelaxed) != 0) {
    stream.read_up_to = std::min(stream.read_up_to, stream.stopped_at.exchange(0, kRelaxed));
  }
  const uint64_t begin = std::max(stream.read_up_to, end);
  if (begin - end > stream.window / 2) return {};
  stream.read_up_to = end + stream.window;
  return {begin, stream.read_up_to};
}

}  // namespace blk::mdadm
