#include "bench/huge_pages.h"

#include <malloc.h>
#include <sys/mman.h>

#include <climits>
#include <cstdint>
#include <fstream>
#include <sstream>
#include <string>

namespace bench {
namespace {

constexpr uintptr_t kHugePageSize = uintptr_t{2} << 20;
constexpr int kCollapse = 25;  // MADV_COLLAPSE, which glibc 2.36 does not name

double HugeShare() {
  std::ifstream rollup("/proc/self/smaps_rollup");
  double anonymous = 0;
  double huge = 0;
  for (std::string word; rollup >> word;) {
    if (word == "Anonymous:") rollup >> anonymous;
    if (word == "AnonHugePages:") rollup >> huge;
  }
  return anonymous == 0 ? 0 : huge / anonymous;
}

}  // namespace

void KeepHeapMapped() { mallopt(M_TRIM_THRESHOLD, INT_MAX); }

double CollapseIntoHugePages() {
  std::ifstream maps("/proc/self/maps");
  for (std::string line; std::getline(maps, line);) {
    uintptr_t begin = 0;
    uintptr_t end = 0;
    char dash = 0;
    std::string access, offset, device, inode, name;
    std::istringstream(line) >> std::hex >> begin >> dash >> end >> access >> offset >> device >>
        inode >> name;
    if (access != "rw-p" || !(name.empty() || name == "[heap]")) continue;
    // One page at a time, since a failure ends the call.
    for (uintptr_t page = (begin + kHugePageSize - 1) & ~(kHugePageSize - 1);
         page + kHugePageSize <= end; page += kHugePageSize) {
      // NOLINTNEXTLINE(performance-no-int-to-ptr)
      madvise(reinterpret_cast<void*>(page), kHugePageSize, kCollapse);
    }
  }
  return HugeShare();
}

}  // namespace bench
