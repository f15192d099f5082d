#include "mdadm/src/ssd/options.h"

#include <blkcache.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>

#include "mdadm/src/base/array_error.h"
#include "mdadm/src/ssd/ssd_file.h"

namespace blk::ssd {

uint64_t CheckedBlocks(uint64_t size, size_t block_size) {
  if (size == 0) {
    throw mdadm::ArrayError(MDADM_ARRAY_ERROR_SSD, EINVAL,
                            "the SSD level's size must be given, even if its file exists already");
  }
  const uint64_t blocks = size / block_size;
  if (blocks > 0 && blocks <= BLKCACHE_MAX_CAPACITY) return blocks;
  throw mdadm::ArrayError(
      MDADM_ARRAY_ERROR_SSD, EINVAL,
      fmt::format("the SSD level's size must be from 1 to 2^31 blocks of {} bytes, not {} bytes",
                  block_size, size));
}

Layout LayoutFor(const mdadm_array_options& options) {
  const auto require = [](bool holds, const char* cause) {
    if (!holds) throw mdadm::ArrayError(MDADM_ARRAY_ERROR_ARGUMENT, EINVAL, cause);
  };
  require(options.ssd != nullptr, "the SSD level has a size or an id, but no file");
  require(*options.ssd != '\0' && (options.ssd_id == nullptr || *options.ssd_id != '\0'),
          "the SSD level's path or id is empty");
  require(options.cache_size != 0,
          "an SSD level needs a cache in memory above it, but the cache size is 0");
  const uint64_t blocks = CheckedBlocks(options.ssd_size, options.block_size);
  if (options.ssd_line_size == 0) {
    return Layout::For(options.block_size, LineBlocksFor(options.block_size, blocks), blocks);
  }
  for (uint32_t line_blocks = 1; line_blocks <= kMostLineBlocks; line_blocks *= 2) {
    const Layout layout = Layout::For(options.block_size, line_blocks, blocks);
    if (layout.line_size() == options.ssd_line_size && layout.IsSane()) return layout;
  }
  throw mdadm::ArrayError(MDADM_ARRAY_ERROR_SSD, EINVAL,
                          fmt::format("the SSD level's line must be one block of {} bytes, or 2, 4 "
                                      "or 8 of them up to 1 MiB, not {} bytes",
                                      options.block_size, options.ssd_line_size));
}

// It takes no lock, as the level checks the members against the file again once it has one.
mdadm::Editions RecallEditions(const mdadm_array_options& options) {
  std::error_code ignored;
  if ((options.flags & MDADM_ARRAY_OFFLINE) == 0 ||
      !std::filesystem::is_regular_file(options.ssd, ignored)) {
    return {};
  }
  Page page;
  std::ifstream(options.ssd, std::ios::binary).read(reinterpret_cast<char*>(&page), sizeof page);
  Header header;
  return DecodeHeader(page, header) == HeaderState::kSound ? header.editions : mdadm::Editions{};
}

void CheckWithoutOpening(const mdadm_array_options& options) {
  LayoutFor(options);
  if (access(options.ssd, F_OK) == 0) {
    const SsdFile file(options.ssd, mdadm::MemberSet(options));
  } else if (access((std::filesystem::path(".") / options.ssd).parent_path().c_str(),
                    W_OK | X_OK) != 0) {
    const int error = errno;
    throw mdadm::ArrayError(MDADM_ARRAY_ERROR_SSD, error,
                            fmt::format("{:.400}: cannot create: {}", options.ssd,
                                        std::generic_category().message(error)));
  }
}

}  // namespace blk::ssd
