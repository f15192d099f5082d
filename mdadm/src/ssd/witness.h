// Whether the members can be trusted to hold what they held when a file was last used.

#pragma once

#include <string>
#include <string_view>

#include "mdadm/src/members/member_set.h"
#include "mdadm/src/ssd/format.h"

namespace blk::ssd {

// Sets all that the header says of the members, which were just opened with these options. `place`
// is that of the members by callback.
void Witness(mdadm::MemberSet& members, const mdadm_array_options& options, std::string_view place,
             Header& header);

// The one digest that writing changes. It may sleep until a file's change time is in the past, or a
// change within the same tick of the clock would go unseen.
uint64_t WitnessChangeTimes(mdadm::MemberSet& members);

inline constexpr char kLeftWriting[] =
    "the array was not closed after writing (to start warm after a crash, set an ssd-id)";

// Why the first member that is offline could not be reached, or an empty string.
std::string FirstOutage(mdadm::MemberSet& members);

// What to tell the user if the sample met that obstacle; nothing if it is empty.
std::string WarningOfSample(const std::string& obstacle, const Header& header);

// Null if the file may start warm.
const char* ReasonToStartCold(const Header& stored, const Header& now, mdadm::MemberSet& members);

}  // namespace blk::ssd
