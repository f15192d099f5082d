#include "mdadm/src/planner/playlist.h"

#include <algorithm>
#include <numeric>
#include <utility>

namespace blk::planner {
namespace {

// Longer pieces would hold up the first reads, and a full cache has little room for guesses.
constexpr uint64_t kLongestListedPiece = 1 << 20;
constexpr uint64_t kLeastPiecesInCache = 128;
// Neighbours are merged across the narrowest gaps, while those add at most so much to the bytes.
constexpr double kGapShare = 0.75;
constexpr uint64_t kWidestGap = kLongestListedPiece / 4;
// Only ranges that the cache can hold at once are merged.
constexpr uint64_t kBatchesInCache = 4;
constexpr size_t kMostPieces = 1 << 20;

}  // namespace

Playlist::Playlist(std::span<const Extent> ranges, uint64_t block_size, uint64_t cache) {
  const uint64_t longest = std::max<uint64_t>(
      std::min(kLongestListedPiece / block_size, cache / kLeastPiecesInCache), 1);
  ExtentSet listed;
  std::vector<Piece> batch;
  uint64_t listed_before_batch = 0;
  size_t count = 0;
  for (Extent range : ranges) {
    while (range.size() != 0 && ++count <= kMostPieces) {
      const Extent part{range.begin, range.begin + std::min(range.size(), longest)};
      range.begin = part.end;
      listed.ForEachGap(part, [&](Extent gap) { batch.push_back({gap, batch.size()}); });
      listed.Add(part);
      if (listed.size() - listed_before_batch < cache / kBatchesInCache) continue;
      AddBatch(batch, listed, longest, kWidestGap / block_size);
      listed_before_batch = listed.size();
    }
  }
  AddBatch(batch, listed, longest, kWidestGap / block_size);

  uint64_t before = 0;
  for (Piece& piece : pieces_) piece.order = std::exchange(before, before + piece.blocks.size());
  by_place_.resize(pieces_.size());
  std::iota(by_place_.begin(), by_place_.end(), 0);
  std::ranges::sort(by_place_, {}, [this](uint32_t at) { return pieces_[at].blocks.begin; });
}

// Empties the batch. A merged piece takes the rank of its earliest part.
void Playlist::AddBatch(std::vector<Piece>& batch, ExtentSet& listed, uint64_t longest,
                        uint64_t widest_gap) {
  std::ranges::sort(batch, {}, [](const Piece& piece) { return piece.blocks.begin; });
  const auto gap_before = [&](size_t at) {
    return Extent{batch[at - 1].blocks.end, batch[at].blocks.begin};
  };
  std::vector<size_t> joints;
  double allowance = 0;
  for (size_t at = 0; at < batch.size(); ++at) {
    allowance += kGapShare * static_cast<double>(batch[at].blocks.size());
    if (at == 0 || gap_before(at).size() > widest_gap) continue;
    if (listed.CountAbsent(gap_before(at)) == gap_before(at).size()) joints.push_back(at);
  }
  std::ranges::stable_sort(joints, {}, [&](size_t at) { return gap_before(at).size(); });
  std::vector<bool> joins(batch.size());
  for (const size_t at : joints) {
    allowance -= static_cast<double>(gap_before(at).size());
    joins[at] = allowance >= 0;
  }

  const auto first = static_cast<ptrdiff_t>(pieces_.size());
  for (size_t at = 0; at < batch.size(); ++at) {
    if (joins[at] && batch[at].blocks.end - pieces_.back().blocks.begin <= longest) {
      listed.Add(gap_before(at));
      pieces_.back().blocks.end = batch[at].blocks.end;
      pieces_.back().order = std::min(pieces_.back().order, batch[at].order);
    } else {
      pieces_.push_back(batch[at]);
    }
  }
  std::ranges::sort(pieces_.begin() + first, pieces_.end(), {}, &Piece::order);
  batch.clear();
}

std::optional<Extent> Playlist::Note(uint64_t block) {
  const auto after = std::ranges::upper_bound(
      by_place_, block, {}, [this](uint32_t at) { return pieces_[at].blocks.begin; });
  if (after == by_place_.begin() || pieces_[after[-1]].blocks.end <= block) return std::nullopt;
  const size_t piece = after[-1];
  if (piece >= passed_ && std::ranges::count(latest_, piece) == 0) {
    std::shift_left(latest_.begin(), latest_.end(), 1);
    latest_.back() = piece;
    passed_ = std::ranges::min(latest_);
  }
  return pieces_[piece].blocks;
}

std::optional<Extent> Playlist::TakeNext(uint64_t room) {
  next_ = std::max(next_, passed_);
  if (next_ == pieces_.size()) return std::nullopt;
  const Piece& next = pieces_[next_];
  if (next.order + next.blocks.size() - pieces_[passed_].order > room) return std::nullopt;
  ++next_;
  return next.blocks;
}

}  // namespace blk::planner
