// Keeping other programs from a member. The locks are advisory, and come in two kinds that do not
// see each other: flock(2), and the byte-range locks by which QEMU guards an image.

#pragma once

#include "jbod/src/member_error.h"

namespace blk::jbod {

// Takes both kinds, which last until every copy of `fd` is closed. Throws MemberError.
void LockMember(const MemberName& name, int fd, bool read_only);

}  // namespace blk::jbod
