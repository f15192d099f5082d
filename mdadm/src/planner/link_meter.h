// Measures the latency and bandwidth of one member, from the reads that are made of it anyway.

#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

namespace blk::planner {

// Seconds, on any clock that never goes back.
using Time = double;

// A read is taken to wait for one latency, and then to share the bandwidth with the other reads
// that have done so.
class LinkMeter {
 public:
  // No shorter read says anything of the bandwidth.
  static constexpr uint64_t kShortestLongRead = 32 << 10;

  struct Read {
    uint64_t number;
    Time start;
    uint64_t bytes;
    bool is_guess;
    bool among_guesses;  // which may have held it up
    bool is_long;        // enough to tell the bandwidth
    uint64_t delivered_before;
    Time delivered_at;
  };

  // Every read that begins must end, even if it fails.
  Read Begin(Time now, uint64_t bytes, bool is_guess);
  void End(Time now, const Read& read, bool succeeded);

  // In seconds, and in bytes a second. Each is 0 until it has been measured.
  double latency() const { return latency_; }
  double bandwidth() const { return long_reads_ == 0 ? 0 : AssumedBandwidth(); }

  // The bytes that the member could send in the time of one round trip, the bandwidth-delay
  // product. It is 0 for a member so quick that handing a read to another thread would take as
  // long.
  uint64_t trip_bytes() const { return trip_bytes_; }

  // The same for one read alone, which may have a lower limit. 0 until it has been measured.
  double lone_trip_bytes() const { return fastest_read_ * latency_; }

  // How many reads the client tends to wait for at once: at least 1.
  double client_depth() const { return client_depth_; }

  // The share of a client's wait that guesses beside it tend to add, from 0 to 1.
  double slowdown() const { return std::max(slowdown_, 0.0); }

  uint32_t client_reads() const { return client_reads_; }
  uint32_t guesses() const { return guesses_; }
  uint64_t guess_bytes() const { return guess_bytes_; }

 private:
  struct Sample {
    double seconds;
    double bytes;
  };

  double AssumedBandwidth() const { return std::max(recent_bytes_ / recent_seconds_, peak_); }
  void CountBusyTime(Time now);
  void MeasureBandwidth(Time now, const Read& read);
  double WaitOf(const Sample& sample) const;
  void NoteSample(const Read& read, double seconds);
  void MeasureLatency();

  // The bandwidth is the greater of two estimates. The mean rate while the link is busy needs no
  // full link, but takes jitter for slowness. The peak rate of delivery, as in BBR, is the reverse.
  // At first it is that of a modest link, with little weight.
  static constexpr double kFirstBandwidth = 32e6;
  double recent_seconds_ = 1e-3;
  double recent_bytes_ = kFirstBandwidth * recent_seconds_;
  double busy_seconds_ = 0;  // since a long read last ended
  Time counted_until_ = 0;
  std::vector<Time> long_starts_;  // of the long reads in flight, oldest first
  double peak_ = 0;
  uint64_t delivered_ = 0;  // by long reads
  Time delivered_at_ = 0;
  double fastest_read_ = 0;
  uint64_t long_reads_ = 0;
  uint64_t longest_read_ = 0;
  uint64_t shortest_read_ = UINT64_MAX;

  std::array<Sample, 15> samples_{};
  size_t sample_count_ = 0;
  double latency_ = 0;
  uint64_t trip_bytes_ = 0;

  double client_depth_ = 1;
  double slowdown_ = 0;
  uint64_t reads_begun_ = 0;
  uint32_t client_reads_ = 0;
  uint32_t guesses_ = 0;
  uint64_t guess_bytes_ = 0;
};

}  // namespace blk::planner
