#pragma once

#include <string_view>

#include "mdadm/http/src/source.h"

namespace blk::http {

inline constexpr std::string_view kS3Scheme = "s3://";

// For s3://bucket/key. As in the AWS command line, the key is taken as it is, and not decoded.
// Throws Failure.
Source S3Source(std::string_view text);

}  // namespace blk::http
