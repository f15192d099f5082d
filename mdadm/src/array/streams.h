#pragma once

#include <mdadm_array.h>

#include <array>
#include <atomic>
#include <cstdint>

#include "jbod/src/member.h"
#include "mdadm/src/array/block_cache.h"
#include "mdadm/src/array/stream_history.h"
#include "mdadm/src/array/stream_trail.h"
#include "mdadm/src/ssd/past_streams.h"

namespace blk::mdadm {

// Finds the sequential streams among requests, and says how to treat each request. It only advises,
// so it never waits: a request that meets another in a stream's record is left out of it.
//
// 1. A request belongs to the strongest stream that ends within 16 of its lengths, since parallel
//    requests arrive out of order. A miss or a write that belongs to none starts one.
// 2. A stream's strength is the bytes that it has covered less those that it has skipped, so
//    requests that are merely near each other have none. A stream that stays weak is forgotten.
// 3. Past 1/32 of the cache, and 1 MiB, a stream is cold: unless it reads what a stream read so
//    lately that memory, or the SSD level, could have kept it.
// 4. After eight requests and eight blocks, a read stream gets read-ahead. The window grows by what
//    the stream reads, and halves if a block was evicted before the stream reached it.
// 5. A long stream's own second touch is cold too, whatever its kind. stream_trail.h finds those.
class Streams {
 public:
  enum class Kind { kRead, kWrite };
  struct Stream;

  struct Advice {
    Stream* stream = nullptr;
    Treatment treatment{};
    jbod::Extent read_ahead{};
  };

  explicit Streams(const mdadm_array_options& options)
      : block_size_(static_cast<int64_t>(options.block_size)),
        furthest_read_ahead_(FurthestReadAhead(options)),
        ssd_size_(options.ssd_size) {}

  void SetCacheSize(size_t bytes) { cache_size_.store(bytes, std::memory_order_relaxed); }

  void SetSsdSize(uint64_t bytes) { ssd_size_.store(bytes, std::memory_order_relaxed); }

  // Before any request. It extends rule 3 to the streams of earlier starts.
  void UsePast(ssd::PastStreams& past) { past_ = &past; }

  // Writes nothing unless the request belongs to a stream, or is in the trail of a recent one.
  Advice Follow(jbod::Extent request, Kind kind);

  // For a request that Follow() found no stream for.
  Advice Start(jbod::Extent request, Kind kind);

  static void HalveWindow(Stream& stream) { stream.overshot.store(true); }

  // Its read-ahead got only so far. The stream's next request goes on from there.
  static void NoteStop(Stream& stream, uint64_t offset) { stream.stopped_at.store(offset); }

  struct alignas(64) Stream {
    std::atomic<Kind> kind = Kind::kRead;
    std::atomic<int64_t> strength = 0;
    std::atomic<Treatment> treatment{};
    std::atomic<uint64_t> stopped_at = 0;  // or 0
    std::atomic<bool> overshot = false;
    std::atomic_flag in_use;  // guards the rest, and writes to the first three and its end
    uint8_t lives = 0;        // how many more times it is passed over for a new stream
    uint8_t doubts = 0;       // from requests in a row that found it weak, or read nothing new
    bool repeats_in_memory = false;
    bool repeats_on_ssd = false;
    int64_t skipped = 0;
    uint64_t window = 0;
    uint64_t read_up_to = 0;
    uint64_t halved_up_to = 0;  // read_up_to when the window was last halved, or 0
  };

 private:
  static constexpr size_t kStreams = 32;

  static size_t FurthestReadAhead(const mdadm_array_options& options);
  Advice Join(jbod::Extent request, Kind kind);
  Advice Replace(jbod::Extent request, Kind kind);
  bool TouchTrails(jbod::Extent request, const Stream* lengthened);
  bool WasOwnTouch(jbod::Extent request) const;
  StreamTrail::Bounds TrailBounds(size_t index, jbod::Extent request) const;
  void WatchTrail(size_t index, bool watch);
  Advice Advance(size_t index, jbod::Extent request);
  static int64_t Weigh(Stream& stream, uint64_t end, jbod::Extent request, int64_t enough);
  Treatment TreatLongStream(Stream& stream, uint64_t from, uint64_t to);
  void GrowWindow(Stream& stream, uint64_t end, int64_t gain, int64_t miss_length) const;
  static jbod::Extent NextReadAhead(Stream& stream, uint64_t end);
  uint64_t cache_size() const { return cache_size_.load(std::memory_order_relaxed); }

  const int64_t block_size_;
  const size_t furthest_read_ahead_;
  std::atomic<uint64_t> ssd_size_;
  ssd::PastStreams* past_ = nullptr;
  std::atomic<size_t> cache_size_ = 0;
  std::atomic<uint32_t> watched_trails_ = 0;  // a bit for each stream
  // Apart from the rest, since every request reads them all. 0 is no stream.
  alignas(64) std::array<std::atomic<uint64_t>, kStreams> ends_{};
  std::array<Stream, kStreams> streams_;
  std::array<StreamTrail, kStreams> trails_;
  std::atomic<size_t> hand_ = 0;
  StreamHistory memory_history_;
  StreamHistory ssd_history_;
};

}  // namespace blk::mdadm
