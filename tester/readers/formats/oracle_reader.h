// libCacheSim's oracleGeneral records: u32 time, u64 id, u32 size, i64 next access, little-endian.

#pragma once

#include "tester/readers/bytes/byte_stream.h"
#include "tester/readers/trace_reader.h"

namespace tester::readers {

inline constexpr std::string_view kOracleFormat = "oracle-general";

// The format has no signature, so this asks whether the first records make sense.
bool LooksLikeOracleTrace(std::string_view start);

std::unique_ptr<TraceReader> MakeOracleReader(std::unique_ptr<ByteStream> stream,
                                              const TraceOptions& options);

}  // namespace tester::readers
