#include "mdadm/src/planner/link_meter.h"

#include <algorithm>
#include <cstddef>

namespace blk::planner {
namespace {

// A guess costs about this much in waking threads and copying, so it cannot save a shorter wait.
constexpr double kHandOverSeconds = 250e-6;
// A read is long if its bytes take this part of a latency. Less would be lost in the jitter.
constexpr uint64_t kLongReadsInATrip = 16;
// As in TCP's slow start, the link is trusted with only so much more than it has been seen to
// carry in one read.
constexpr uint64_t kTrustPerByteCarried = 8;
constexpr uint64_t kLongestProbe = 256 << 10;
constexpr uint64_t kFirstTrust = 2 << 20;
// The bandwidth is an average over about so many round trips' worth of bytes.
constexpr double kTripsRemembered = 8;
constexpr double kPeakKept = 0.98;  // at each long read
constexpr double kSmoothing = 1.0 / 16;

}  // namespace

LinkMeter::Read LinkMeter::Begin(Time now, uint64_t bytes, bool is_guess) {
  const bool is_long =
      latency_ != 0 && bytes >= std::max(trip_bytes_ / kLongReadsInATrip, kShortestLongRead);
  if (is_long && long_starts_.empty()) delivered_at_ = now;
  if (is_long) long_starts_.push_back(now);
  const Read read{++reads_begun_, now,     bytes,      is_guess,
                  guesses_ != 0,  is_long, delivered_, delivered_at_};
  if (is_guess) {
    ++guesses_;
    guess_bytes_ += bytes;
  } else {
    client_depth_ += (++client_reads_ - client_depth_) * kSmoothing;
  }
  return read;
}

void LinkMeter::End(Time now, const Read& read, bool succeeded) {
  --(read.is_guess ? guesses_ : client_reads_);
  if (read.is_guess) guess_bytes_ -= read.bytes;
  if (read.is_long) {
    CountBusyTime(now);
    long_starts_.erase(std::ranges::find(long_starts_, read.start));
    if (succeeded) MeasureBandwidth(now, read);
    busy_seconds_ = 0;
  }
  if (!succeeded) return;
  // A link that once seemed slow would get no long reads, and so never a second chance.
  if (!read.is_long && AssumedBandwidth() < kFirstBandwidth) recent_seconds_ *= 1 - 1.0 / 256;
  NoteSample(read, now - read.start);
  MeasureLatency();
  longest_read_ = std::max(longest_read_, read.bytes);
  shortest_read_ = std::min(shortest_read_, read.bytes);
  double trip = std::max(latency_ - kHandOverSeconds, 0.0) * AssumedBandwidth();
  // Latency and bandwidth can be told apart only by reads of different lengths, one of them long.
  if (trip != 0 && (long_reads_ == 0 || longest_read_ < 2 * shortest_read_)) {
    const uint64_t probe = std::clamp(4 * shortest_read_, kShortestLongRead, kLongestProbe);
    trip = std::max(trip, static_cast<double>(probe));
  }
  const uint64_t trust = std::max(kFirstTrust, kTrustPerByteCarried * longest_read_);
  trip_bytes_ = static_cast<uint64_t>(std::min(trip, static_cast<double>(trust)));
}

// The link is busy whenever a long read is past its latency.
void LinkMeter::CountBusyTime(Time now) {
  busy_seconds_ += std::max(now - std::max(counted_until_, long_starts_.front() + latency_), 0.0);
  counted_until_ = now;
}

void LinkMeter::MeasureBandwidth(Time now, const Read& read) {
  const auto bytes = static_cast<double>(read.bytes);
  const double trip = latency_ * AssumedBandwidth();
  const double kept = 1 / (1 + bytes / (kTripsRemembered * trip));
  // One read that seems to take no time, by the luck of its latency, proves little.
  const double least_seconds = bytes / AssumedBandwidth() / 8;
  recent_bytes_ = recent_bytes_ * kept + bytes;
  recent_seconds_ = recent_seconds_ * kept + std::max(busy_seconds_, least_seconds);
  ++long_reads_;

  delivered_ += read.bytes;
  delivered_at_ = now;
  const auto delivered = static_cast<double>(delivered_ - read.delivered_before);
  peak_ = std::max(peak_ * kPeakKept, delivered / std::max(now - read.delivered_at, latency_));
  fastest_read_ =
      std::max(fastest_read_, bytes / std::max(now - read.start - latency_, latency_ / 8));
}

double LinkMeter::WaitOf(const Sample& sample) const {
  return std::max(sample.seconds - sample.bytes / AssumedBandwidth(), sample.seconds / 8);
}

// A read that guesses may have held up says nothing of the latency, or more guesses would lengthen
// it, and that would ask for more guesses.
void LinkMeter::NoteSample(const Read& read, double seconds) {
  const Sample sample{std::max(seconds, 1e-9), static_cast<double>(read.bytes)};
  const bool was_alone = !read.among_guesses && (!read.is_guess || read.number == reads_begun_);
  if (was_alone || sample_count_ == 0) {
    samples_[sample_count_++ % samples_.size()] = sample;
  } else if (!read.is_guess) {
    slowdown_ += (std::max(1 - latency_ / WaitOf(sample), -1.0) - slowdown_) * kSmoothing;
  }
}

// The median wait of the shorter recent reads, by the bandwidth as it is known now.
void LinkMeter::MeasureLatency() {
  const auto wait_of = [this](const Sample& sample) { return WaitOf(sample); };
  auto sorted = samples_;
  const auto count = static_cast<ptrdiff_t>(std::min(sample_count_, samples_.size()));
  const auto shorter_end = sorted.begin() + (count + 1) / 2;
  const auto middle = sorted.begin() + (count - 1) / 4;
  std::ranges::nth_element(sorted.begin(), shorter_end - 1, sorted.begin() + count, {},
                           &Sample::bytes);
  std::ranges::nth_element(sorted.begin(), middle, shorter_end, {}, wait_of);
  latency_ = wait_of(*middle);
}

}  // namespace blk::planner
