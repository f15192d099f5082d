// What the names of a table's columns mean.

#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace tester::readers {

enum class Role { kOther, kOffset, kSize, kOp, kIsWrite, kIsRead, kDevice, kKey, kCount };

enum class Unit { kUnstated, kBytes, kKibibytes, kSectors, kPages, kSameAsOffset };

struct ColumnMeaning {
  Role role = Role::kOther;
  Unit unit = Unit::kUnstated;
  bool vague = false;  // Such as "id": it has its role only if no other column claims it.
};

// Lower case, with only the letters and digits: "Offset (Bytes)" gives "offsetbytes".
std::string PlainName(std::string_view name);

ColumnMeaning MeaningOfColumn(std::string_view name);

// The words of a name, in lower case: "max_nrBlocks" gives "max", "nr" and "blocks".
std::vector<std::string> WordsOfName(std::string_view name);

}  // namespace tester::readers
