// NBD clients that keep many reads outstanding. They throw on a wrong byte.

#pragma once

#include "bench/remote_servers.h"

namespace bench {

// Runs nbdcopy with its defaults, and returns when that ended. The copy is checked afterwards.
Clock::time_point CopyWhole(const Nbdkit& server, uint64_t disk_size);

// Uniform reads of 4 KiB, 16 at a time on one connection. Returns how many ended in a second.
double ReadAtRandom(const Nbdkit& server, uint64_t disk_size, double seconds);

}  // namespace bench
