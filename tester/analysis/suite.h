// The traces and cache sizes that policies are scored on.

#pragma once

#include <string>
#include <vector>

#include "tester/analysis/cache_size.h"

namespace tester {

struct SuiteTrace {
  std::string name;  // within the folder
  std::string path;
  std::vector<CacheSize> sizes;
};

// Every file under `folder` that is not hidden, in order of name. Throws InputError.
std::vector<SuiteTrace> ListSuite(const std::string& folder, const std::vector<CacheSize>& sizes);

// The rows of a table that has the columns trace and size, gathered by trace. Throws InputError.
std::vector<SuiteTrace> ReadSuite(const std::string& folder, const std::string& table_path);

}  // namespace tester
