// Whether the members can be trusted to hold what they held when a file was last used.

#pragma once

#include <string_view>

#include "mdadm/src/array/member_set.h"
#include "mdadm/src/ssd/format.h"

namespace blk::ssd {

// Sets the header's digests from the members as they are. It may sleep until a file's change time
// is in the past, or a change within the same tick of the clock would go unseen.
void Witness(mdadm::MemberSet& members, std::string_view id, Header& header);

// Null if the file may start warm.
const char* ReasonToStartCold(const Header& stored, const Header& now, mdadm::MemberSet& members);

}  // namespace blk::ssd
