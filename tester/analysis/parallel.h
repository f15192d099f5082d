#pragma once

#include <cstddef>
#include <functional>

namespace tester {

// The cores that this process may use.
unsigned AvailableCores();

// Calls task(0) to task(count - 1), starting them in that order, on up to `jobs` threads; 0 stands
// for every core. If a task throws, no more start, and the exception comes out here.
void ParallelFor(unsigned jobs, size_t count, const std::function<void(size_t)>& task);

}  // namespace tester
