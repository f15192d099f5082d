// File systems that are built and not written, such as a squashfs. The builder chooses their inodes
// and times, so the next build may hold other bytes under the same ones.

#pragma once

#include <string>

namespace blk::jbod {

// Empty unless the open file is in such an image. Otherwise, text that differs for another image.
std::string DescribeImageAround(int fd);

}  // namespace blk::jbod
