#pragma once

namespace tester {

// Checks the linked libraries against the contracts of jbod.h, cache.h and mdadm.h. Prints a line
// for each check and then the totals, and returns how many failed.
int RunSelfCheck();

}  // namespace tester
