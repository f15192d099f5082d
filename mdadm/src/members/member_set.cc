#include "mdadm/src/members/member_set.h"

#include <algorithm>
#include <limits>
#include <map>

#include "mdadm/src/members/callback_device.h"

namespace blk::mdadm {

using jbod::Extent;
using jbod::Member;
using jbod::MemberError;

MemberSet::MemberSet(const mdadm_array_options& options, const Editions& on_record) {
  const jbod::Access access = {.read_only = (options.flags & MDADM_ARRAY_READ_ONLY) != 0,
                               .direct = (options.flags & MDADM_ARRAY_DIRECT) != 0,
                               .lock = (options.flags & MDADM_ARRAY_NO_LOCK) == 0};
  // An earlier writer may have died before its sync.
  const bool unsynced = !access.read_only || options.ssd != nullptr;
  std::map<std::pair<void*, uintptr_t>, size_t> tables;
  for (size_t index = 0; index < options.member_count; ++index) {
    const jbod::MemberName name{index, options.members[index]};
    const auto require_new = [&](auto& seen, const auto& identity) {
      const auto [first, is_new] = seen.emplace(identity, index);
      if (is_new) return;
      throw MemberError(
          MemberError::Kind::kDuplicate, name, EINVAL,
          fmt::format("is given twice, first as {}", members_[first->second].name().Brief()));
    };
    std::unique_ptr<jbod::Device> device;
    if (const auto* table = options.callbacks != nullptr ? options.callbacks[index] : nullptr) {
      device = OpenCallbackDevice(name, *table, options,
                                  index < on_record.size() ? on_record[index] : Edition{});
      require_new(tables, std::pair(table->context, reinterpret_cast<uintptr_t>(table->read)));
    } else {
      const jbod::Identity identity = jbod::Identify(name);
      require_new(files_, identity);
      device = jbod::OpenFileDevice(name, identity, access);
    }
    const Member& member = members_.emplace_back(name, std::move(device), unsynced);
    // Staying within an off_t also lets any offset be rounded up without wrapping.
    if (member.size() > std::numeric_limits<off_t>::max() - size()) {
      throw MemberError(MemberError::Kind::kOpen, name, EOVERFLOW,
                        "would make the array larger than 8 EiB");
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

void MemberSet::Write(uint64_t offset, std::span<const std::byte> data, bool sync) {
  ForEachPiece(parts(), offset, data.size(), [&](const Piece& piece) {
    members_[piece.part].Write(piece.offset, data.subspan(piece.done, piece.length), sync);
    return true;
  });
}

// The longest piece goes first and decides whether it is fast, so that a refusal changes nothing.
bool MemberSet::Zero(Extent extent, jbod::Zeroing how, bool sync) {
  const auto zero = [&](const Piece& piece) {
    return members_[piece.part].Zero({piece.offset, piece.offset + piece.length}, how, sync);
  };
  Piece longest{};
  ForEachPiece(parts(), extent.begin, extent.size(), [&](const Piece& piece) {
    if (piece.length > longest.length) longest = piece;
    return true;
  });
  if (!zero(longest)) return false;
  how.only_if_fast = false;
  return ForEachPiece(parts(), extent.begin, extent.size(), [&](const Piece& piece) {
    return piece.part == longest.part || zero(piece);
  });
}

void MemberSet::VisitExtents(Extent extent, const jbod::ExtentVisitor& visit) {
  ForEachPiece(parts(), extent.begin, extent.size(), [&](const Piece& piece) {
    const uint64_t start = ExtentOf(piece.part).begin;
    return members_[piece.part].VisitExtents(
        {piece.offset, piece.offset + piece.length}, [&](Extent found, jbod::Allocation type) {
          return visit({start + found.begin, start + found.end}, type);
        });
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
