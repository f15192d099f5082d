// What the words in a table mean: its columns' names, and the operations in its rows.

#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace tester::readers {

enum class Role { kOther, kOffset, kSize, kOp, kIsWrite, kIsRead, kDevice, kKey };

enum class Unit { kUnstated, kBytes, kKibibytes, kSectors, kPages, kSameAsOffset };

struct ColumnMeaning {
  Role role = Role::kOther;
  Unit unit = Unit::kUnstated;
  bool vague = false;  // Such as "id": it has its role only if no other column claims it.
};

// Lower case, with only the letters and digits: "Offset (Bytes)" gives "offsetbytes".
std::string PlainName(std::string_view name);

ColumnMeaning MeaningOfColumn(std::string_view name);

enum class Operation { kRead, kWrite, kOther };

// Knows words such as R, write and GET, blktrace's RWBS flags, and the common SCSI codes.
std::optional<Operation> ParseOperation(std::string_view word);

// A SCSI operation code, in hex.
std::optional<Operation> ParseScsiOperation(std::string_view code);

}  // namespace tester::readers
