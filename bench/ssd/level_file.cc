#include "bench/ssd/level_file.h"

#include <fcntl.h>
#include <unistd.h>

#include <filesystem>
#include <system_error>

#include "bench/ssd/measures.h"
#include "mdadm/src/ssd/entry.h"

namespace ssd_bench {
namespace {

using namespace blk::ssd;

void RequireCall(bool has_worked, const char* call) {
  if (!has_worked) throw std::system_error(errno, std::generic_category(), call);
}

// CheckOf() for blocks of zeroes, without digesting a terabyte of them.
class ZeroChecks {
 public:
  explicit ZeroChecks(const Header& header) : generation_(header.generation) {
    const std::vector<std::byte> zeroes(header.block_size);
    digest_ = Digest(zeroes);
    if (Of(1, 2) != CheckOf(zeroes, 1, 2, generation_)) {
      throw std::runtime_error("the benchmark's checksum is no longer the level's");
    }
  }

  Check Of(uint64_t block, uint8_t salt) const {
    const uint64_t parts[] = {digest_, block, salt, generation_};
    return std::max<Check>(Digest(std::as_bytes(std::span(parts))) % kQueued, 1);
  }

 private:
  uint64_t generation_;
  uint64_t digest_;
};

}  // namespace

File::File(const std::string& path, int flags) : fd_(open(path.c_str(), flags | O_CLOEXEC)) {
  RequireCall(fd_ >= 0, path.c_str());
}

File::~File() { close(fd_); }

void File::Read(uint64_t offset, Page& page) const {
  RequireCall(pread(fd_, &page, sizeof page, static_cast<off_t>(offset)) == sizeof page, "pread");
}

// A read may meet the level's own write of it.
Header ReadHeader(const std::string& path) {
  const File file(path, O_RDONLY | O_DIRECT);
  for (int tries = 0; tries < 3; ++tries) {
    Page page;
    file.Read(Layout::kHeader, page);
    if (Header header; DecodeHeader(page, header) == HeaderState::kSound) return header;
  }
  throw std::runtime_error(path + ": its header is not sound");
}

void ListZeroes(const std::string& path, const Scatter& lines, uint8_t heat) {
  const Header header = ReadHeader(path);
  const Layout layout = Layout::Of(header);
  const ZeroChecks checks(header);
  const File file(path, O_WRONLY);
  std::vector<std::byte> sheet(layout.sheet_size());
  for (uint64_t first = 0; first < layout.slots; first += Layout::kSheetSlots) {
    std::ranges::fill(sheet, std::byte{0});
    for (uint64_t at = 0; at < Layout::kSheetSlots && first + at < layout.slots; ++at) {
      const uint64_t line = lines[first + at];
      Entry entry(&sheet[at * Entry::SizeFor(layout.line_blocks)], layout.line_blocks);
      entry.Begin(line);
      entry.SetHeat(heat);
      for (uint32_t block = 0; block < layout.line_blocks; ++block) {
        entry.SetCheck(block, checks.Of(line * layout.line_blocks + block, entry.salt()));
      }
    }
    const auto offset = static_cast<off_t>(layout.OffsetOfSheet(first));
    RequireCall(pwrite(file.fd(), sheet.data(), sheet.size(), offset) == std::ssize(sheet),
                "pwrite");
  }
  RequireCall(fdatasync(file.fd()) == 0, "fdatasync");
  posix_fadvise(file.fd(), 0, 0, POSIX_FADV_DONTNEED);
}

bool HasRoom(const std::string& path, uint64_t bytes) {
  const uint64_t needed = bytes + bytes / 32 + 256 * kMiB;
  const uint64_t room = std::filesystem::space(std::filesystem::path(path).parent_path()).available;
  if (room < needed)
    fmt::print("  Skipped: it needs {}, and TMPDIR has {}\n", Size(needed), Size(room));
  return room >= needed;
}

}  // namespace ssd_bench
