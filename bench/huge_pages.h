// Gives the peers the huge pages that blkcache asks for by itself.

#pragma once

namespace bench {

// Stops malloc from returning memory, which would come back in small pages.
void KeepHeapMapped();

// Moves the process's anonymous memory into huge pages, and returns the share that is then in them.
// It takes Linux 6.1.
double CollapseIntoHugePages();

}  // namespace bench
