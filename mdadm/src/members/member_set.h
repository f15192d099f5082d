#pragma once

#include <mdadm_array.h>

#include <deque>
#include <map>
#include <span>
#include <vector>

#include "jbod/src/member.h"
#include "mdadm/src/address_map.h"
#include "mdadm/src/members/edition.h"

namespace blk::mdadm {

// Members joined end to end, with no cache. It has jbod::Member's calls and rules, in the array's
// offsets. No range may be empty.
class MemberSet {
 public:
  // If the array may start offline, `on_record` stands in for members that cannot be reached.
  explicit MemberSet(const mdadm_array_options& options, const Editions& on_record = {});

  bool Includes(const jbod::Identity& file) const { return files_.contains(file); }
  size_t count() const { return members_.size(); }
  uint64_t size() const { return ends_.empty() ? 0 : ends_.back(); }
  jbod::Extent ExtentOf(size_t member) const {
    return {ends_[member] - members_[member].size(), ends_[member]};
  }
  size_t memory_alignment() const { return memory_alignment_; }

  jbod::Extent Footprint(jbod::Extent extent) const;

  void Read(uint64_t offset, std::span<std::byte> out);
  void Write(uint64_t offset, std::span<const std::byte> data, bool sync);
  bool Zero(jbod::Extent extent, jbod::Zeroing how, bool sync);
  void VisitExtents(jbod::Extent extent, const jbod::ExtentVisitor& visit);

  jbod::Member& operator[](size_t member) { return members_[member]; }

  // The member that holds a byte.
  size_t MemberAt(uint64_t offset) const { return parts().Locate(offset).part; }

  // Adds to the counters whose names start with member_.
  void AddCounters(mdadm_array_counters& counters) const;

 private:
  UnequalParts parts() const { return {ends_}; }

  std::deque<jbod::Member> members_;
  std::map<jbod::Identity, size_t> files_;
  std::vector<uint64_t> ends_;
  size_t memory_alignment_ = 1;
};

}  // namespace blk::mdadm
