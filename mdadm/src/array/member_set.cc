#include "mdadm/src/array/member_set.h"

#include <algorithm>
#include <limits>
#include <map>

namespace blk::mdadm {

using jbod::Extent;
using jbod::Member;
using jbod::MemberError;

MemberSet::MemberSet(std::span<const char* const> paths, jbod::Access access) {
  std::map<jbod::Identity, size_t> seen;
  for (const char* path : paths) {
    const jbod::MemberName name{members_.size(), path};
    const jbod::Identity identity = jbod::Identify(name);
    if (const auto [first, is_new] = seen.emplace(identity, name.index); !is_new) {
      throw MemberError(
          MemberError::Kind::kDuplicate, name, EINVAL,
          fmt::format("is given twice, first as {}", members_[first->second].name().Brief()));
    }
    const Member& member = members_.emplace_back(name, identity, access);
    // Staying within an off_t also lets any offset be rounded up without wrapping.
    if (member.size() > std::numeric_limits<off_t>::max() - size()) {
      throw MemberError(MemberError::Kind::kOpen, name, EOVERFLOW, "takes the array past 8 EiB");
    }
    ends_.push_back(size() + member.size());
    memory_alignment_ = std::max(memory_alignment_, member.memory_alignment());
  }
}

Extent MemberSet::Footprint(Extent extent) const {
  const auto around = [this](uint64_t offset) {
    const Place place = parts().Locate(offset);
    const uint64_t start = offset - place.offset;
    const Extent local = members_[place.part].Footprint({place.offset, place.offset + 1});
    return Extent{start + local.begin, start + local.end};
  };
  return {around(extent.begin).begin, around(extent.end - 1).end};
}

void MemberSet::Read(uint64_t offset, std::span<std::byte> out) {
  ForEachPiece(parts(), offset, out.size(), [&](const Piece& piece) {
    members_[piece.part].Read(piece.offset, out.subspan(piece.done, piece.length));
    return true;
  });
}

void MemberSet::Write(uint64_t offset, std::span<const std::byte> data) {
  ForEachPiece(parts(), offset, data.size(), [&](const Piece& piece) {
    members_[piece.part].Write(piece.offset, data.subspan(piece.done, piece.length));
    return true;
  });
}

void MemberSet::Zero(Extent extent, jbod::Zeroing how) {
  ForEachPiece(parts(), extent.begin, extent.size(), [&](const Piece& piece) {
    members_[piece.part].Zero({piece.offset, piece.offset + piece.length}, how);
    return true;
  });
}

void MemberSet::AddCounters(mdadm_array_counters& counters) const {
  for (const Member& member : members_) {
    counters.member_reads += member.reads().calls;
    counters.member_writes += member.writes().calls;
    counters.member_syncs += member.syncs();
    counters.member_bytes_read += member.reads().bytes;
    counters.member_bytes_written += member.writes().bytes;
  }
}

}  // namespace blk::mdadm
