// Whole numbers of 64 bits, as programs and spreadsheets write them.

#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace tester::readers {

// Digits in that base and nothing else, but that hex may have "0x".
std::optional<uint64_t> ParseDigits(std::string_view text, int base = 10);

// As "8,16" is with a comma.
bool IsNumberPair(std::string_view text, char joint);

bool HasHexPrefix(std::string_view text);

// Hex with "0x", with a letter, or padded with zeroes. A shorter word may as well be a key.
bool LooksLikeHex(std::string_view text);

// Decimal, or hex after "0x".
std::optional<uint64_t> ParseInteger(std::string_view text);

// As ParseInteger, and also 4096.0, 4.096e3, 4,096 and 4 096.
std::optional<uint64_t> ParseNumber(std::string_view text);

// These throw BadRecord, which calls the field `what`.
uint64_t RequireDecimal(std::string_view text, std::string_view what);
uint64_t RequireHex(std::string_view text, std::string_view what);
uint64_t RequireNumber(std::string_view text, std::string_view what);

}  // namespace tester::readers
