// Whether the members can be trusted to hold what they held when a file was last used.

#pragma once

#include <string_view>

#include "mdadm/src/array/member_set.h"
#include "mdadm/src/ssd/format.h"

namespace blk::ssd {

// Sets the header's digests from the members, which were just opened with these options. `place` is
// that of the members by callback.
void Witness(mdadm::MemberSet& members, const mdadm_array_options& options, std::string_view place,
             Header& header);

// The one digest that writing changes. It may sleep until a file's change time is in the past, or a
// change within the same tick of the clock would go unseen.
uint64_t WitnessChangeTimes(mdadm::MemberSet& members);

// Null if the file may start warm.
const char* ReasonToStartCold(const Header& stored, const Header& now, mdadm::MemberSet& members);

}  // namespace blk::ssd
