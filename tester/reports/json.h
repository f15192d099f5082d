#pragma once

#include <string>
#include <utility>
#include <vector>

#include "tester/reports/table.h"

namespace tester {

// One object: the fields, then each named table as an array with an object for each row. Bytes that
// are not UTF-8 become U+FFFD.
std::string FormatJson(const NamedCells& fields,
                       const std::vector<std::pair<std::string, Table>>& tables = {});

}  // namespace tester
