// What the values in a column of operations mean.

#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace tester::readers {

enum class Operation { kRead, kWrite, kOther };

// Knows words such as R, write and GET, the RWBS flags, and the common SCSI codes.
std::optional<Operation> ParseOperation(std::string_view word);

// Leaves out the letters and numbers that could as well be something else.
bool IsClearlyAnOperation(std::string_view word);

// The block layer's flags, such as WS: an optional flush, the direction, then any modifiers.
std::optional<Operation> ParseRwbs(std::string_view flags);

// blkparse's letter for a stage that may count, '-' for any other action, or else 0.
char ParseStage(std::string_view word);

// A SCSI operation code, in hex.
std::optional<Operation> ParseScsiOperation(std::string_view code);

// By the values of --write-op and --read-op. Nothing, if it reads only by default.
std::optional<Operation> ParseListedOperation(std::string_view word,
                                              std::span<const std::string> writes,
                                              std::span<const std::string> reads);

}  // namespace tester::readers
