#include "mdadm/src/ssd/ssd_file.h"

#include <sys/resource.h>

#include <algorithm>
#include <cerrno>
#include <cstring>

#include "mdadm/src/base/array_error.h"

namespace blk::ssd {

using jbod::MemberError;

namespace {

mdadm::ArrayError Unfit(const MemberError& error) {
  const bool busy = error.kind == MemberError::Kind::kBusy;
  return {busy ? MDADM_ARRAY_ERROR_BUSY : MDADM_ARRAY_ERROR_SSD, error.system_error, error.what()};
}

}  // namespace

SsdFile::SsdFile(const std::string& path, const mdadm::MemberSet& members) try {
  const jbod::MemberName name = {MDADM_ARRAY_NO_MEMBER, path};
  jbod::CreateIfAbsent(name);
  const jbod::Identity identity = jbod::Identify(name);
  if (members.Includes(identity)) {
    throw MemberError(MemberError::Kind::kOpen, name, EINVAL,
                      "is a member, so cannot be the SSD level, which needs a file of its own");
  }
  Open(name, identity, false);
} catch (const MemberError& error) {
  throw Unfit(error);
}

SsdFile::SsdFile(const std::string& path) try {
  const jbod::MemberName name = {MDADM_ARRAY_NO_MEMBER, path};
  Open(name, jbod::Identify(name), true);
} catch (const MemberError& error) {
  throw Unfit(error);
}

void SsdFile::Open(const jbod::MemberName& name, const jbod::Identity& identity, bool read_only) {
  if (identity.is_device) {
    throw MemberError(MemberError::Kind::kOpen, name, EINVAL,
                      "is a block device; the SSD level needs a file");
  }
  jbod::Access access = {.read_only = read_only, .direct = true, .lock = !read_only};
  std::unique_ptr<jbod::Device> device;
  try {
    device = jbod::OpenFileDevice(name, identity, access);
  } catch (const MemberError& error) {
    if (error.system_error != EINVAL) throw;
    access.direct = false;
    device = jbod::OpenFileDevice(name, identity, access);
  }
  device_ = device.get();
  stored_size_ = device->geometry().size;
  file_.emplace(name, std::move(device), true);
  Recognise(read_only);
  device_->ForgetSize();
}

void SsdFile::Recognise(bool read_only) {
  Page page;
  Read(Layout::kHeader, std::span(page.bytes).first(std::min<uint64_t>(stored_size_, kPageSize)));
  // A power cut during its first write can leave one page of zeroes.
  if (stored_size_ <= kPageSize && page.bytes == Page().bytes) return;
  Header header;
  const HeaderState state = DecodeHeader(page, header);
  if (state == HeaderState::kForeign && read_only) {
    throw MemberError(MemberError::Kind::kOpen, file_->name(), EINVAL, "is not an SSD level");
  }
  if (state == HeaderState::kForeign) {
    throw MemberError(MemberError::Kind::kOpen, file_->name(), EEXIST,
                      "is neither empty nor an SSD level, and will not be overwritten. Name "
                      "another file; or, if this is an SSD level with a damaged header, delete it");
  }
  if (state == HeaderState::kNewer) {
    throw MemberError(MemberError::Kind::kOpen, file_->name(), ENOTSUP,
                      fmt::format("is an SSD level in format {}, and this release reads only "
                                  "formats up to {}. Upgrade blkcache, or delete the file",
                                  header.version, kFormatVersion));
  }
  if (state == HeaderState::kDamaged || !Layout::Of(header).IsSane()) {
    reason_for_none_ = "its file was invalidated after a failure, or its header is damaged";
  } else if (stored_size_ < Layout::Of(header).lines_end()) {
    reason_for_none_ = "its length is wrong: the file is shorter than its header says";
  } else {
    stored_ = header;
    stored_written_ = DecodeWritten(page, header.generation);
  }
}

std::optional<uint64_t> SsdFile::Room() const {
  const int64_t room = device_->Room();
  return room >= 0 ? std::optional(static_cast<uint64_t>(room)) : std::nullopt;
}

// Whatever goes wrong with them in parallel, they are repeated in turn, which gives the error.
void SsdFile::WriteAll(std::span<const jbod::PlacedBytes> writes) {
  constexpr size_t kFewest = 4;  // or setting up is not worth it
  if (writes.size() >= kFewest && parallel_.Run(*device_, writes)) {
    for (const jbod::PlacedBytes& write : writes) parallel_bytes_ += write.bytes.size();
    return file_->NoteChange();
  }
  for (const auto& [offset, bytes] : writes) Write(offset, bytes);
}

jbod::Extent SsdFile::FirstDataIn(jbod::Extent range) {
  jbod::Extent data = {range.end, range.end};
  file_->VisitExtents(range, [&](jbod::Extent extent, jbod::Allocation type) {
    if (!type.zero) data = extent;
    return type.zero;
  });
  return data;
}

Regions SsdFile::ReadRegions() {
  Page page;
  Read(Layout::kRegionMap, page.bytes);
  std::ranges::copy(page.bytes, region_map_.begin());
  return DecodeRegions(page, stored_.value().generation);
}

void SsdFile::WriteRegions(const Regions& regions, uint64_t generation) {
  const Page page = EncodeRegions(regions, generation);
  const size_t sector = std::clamp<size_t>(device_->geometry().sector, 512, kPageSize);
  const auto is_same = [&](size_t at) {
    return std::memcmp(&page.bytes[at], &region_map_[at], sector) == 0;
  };
  size_t begin = 0;
  size_t end = kPageSize;
  while (begin < end && is_same(begin)) begin += sector;
  while (begin < end && is_same(end - sector)) end -= sector;
  if (begin < end)
    Write(Layout::kRegionMap + begin, std::span(page.bytes).subspan(begin, end - begin));
  std::ranges::copy(page.bytes, region_map_.begin());
}

// The new generation goes first, and makes every old byte meaningless.
void SsdFile::Format(const Header& header, const Regions& marked) {
  Resize(kPageSize);
  Write(Layout::kHeader, EncodeHeader(header, {}).bytes);
  Sync();
  Resize(Layout::Of(header).file_size());
  std::ranges::fill(region_map_, std::byte{0});
  WriteRegions(marked, header.generation);
  Sync();
}

// Past its limit the process would be killed, where a full disk only fails the call.
void SsdFile::RequireAllowed(uint64_t size) const {
  if (rlimit limit{}; getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur < size) {
    throw MemberError::Cannot(MemberError::Kind::kTransfer, file_->name(), EFBIG, "set the size");
  }
}

// Cutting a file keeps its readers waiting, so it goes by steps.
void SsdFile::Resize(uint64_t size) {
  constexpr uint64_t kStep = 64 << 20;
  uint64_t present = static_cast<uint64_t>(std::max<int64_t>(device_->PresentSize(), 0));
  do {
    present = present > size + kStep ? present - kStep : size;
    if (const int result = device_->Truncate(present); result < 0) {
      throw MemberError::Cannot(MemberError::Kind::kTransfer, file_->name(), -result,
                                "set the size");
    }
  } while (present != size);
  file_->NoteChange();
}

void SsdFile::RequireSize(uint64_t size) const {
  const int64_t present = device_->PresentSize();
  if (present < 0 || static_cast<uint64_t>(present) >= size) return;
  throw MemberError(MemberError::Kind::kDataLost, file_->name(), EIO,
                    fmt::format("has shrunk from {} to {} bytes", size, present));
}

void SsdFile::Release(jbod::Extent unused) noexcept {
  const jbod::Extent pages = {jbod::RoundUp(unused.begin, kPageSize),
                              jbod::RoundDown(unused.end, kPageSize)};
  if (pages.begin < pages.end) device_->Zero(pages, {jbod::Zeroing::kDiscard}, false);
}

bool SsdFile::Void() noexcept {
  const Page page = VoidHeader();
  const bool overwritten = device_->Write(Layout::kHeader, page.bytes, false) == kPageSize;
  return (overwritten && device_->Sync() == 0) ||
         (device_->Truncate(0) == 0 && device_->Sync() == 0);
}

void SsdFile::Shrink() noexcept {
  if (device_->PresentSize() > int64_t{kPageSize}) device_->Truncate(kPageSize);
}

}  // namespace blk::ssd
