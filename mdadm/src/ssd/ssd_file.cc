#include "mdadm/src/ssd/ssd_file.h"

#include <algorithm>
#include <cerrno>

#include "mdadm/src/array/array_error.h"

namespace blk::ssd {

using jbod::MemberError;

SsdFile::SsdFile(const std::string& path, const mdadm::MemberSet& members) try {
  Open({MDADM_ARRAY_NO_MEMBER, path}, members);
  Recognise();
} catch (const MemberError& error) {
  const bool busy = error.kind == MemberError::Kind::kBusy;
  throw mdadm::ArrayError(busy ? MDADM_ARRAY_ERROR_BUSY : MDADM_ARRAY_ERROR_SSD, error.system_error,
                          error.what());
}

void SsdFile::Open(const jbod::MemberName& name, const mdadm::MemberSet& members) {
  jbod::CreateIfAbsent(name);
  const jbod::Identity identity = jbod::Identify(name);
  if (members.Includes(identity)) {
    throw MemberError(MemberError::Kind::kOpen, name, EINVAL,
                      "is a member, so cannot be the SSD level");
  }
  if (identity.is_device) {
    throw MemberError(MemberError::Kind::kOpen, name, EINVAL,
                      "is a block device; the SSD level needs a file");
  }
  std::unique_ptr<jbod::Device> device;
  try {
    device =
        jbod::OpenFileDevice(name, identity, {.read_only = false, .direct = true, .lock = true});
  } catch (const MemberError& error) {
    if (error.system_error != EINVAL) throw;
    device =
        jbod::OpenFileDevice(name, identity, {.read_only = false, .direct = false, .lock = true});
  }
  device_ = device.get();
  file_.emplace(name, std::move(device), true);
}

void SsdFile::Recognise() {
  Page page;
  Read(Layout::kHeader, std::span(page.bytes).first(std::min<uint64_t>(size(), kPageSize)));
  // A power cut during its first write can leave one page of zeroes.
  if (size() <= kPageSize && page.bytes == Page().bytes) return;
  Header header;
  switch (DecodeHeader(page, header)) {
    case HeaderState::kForeign:
      throw MemberError(MemberError::Kind::kOpen, file_->name(), EEXIST,
                        "is neither empty nor an SSD level, and will not be overwritten. If it was "
                        "one until its start was damaged, delete it; or else name another file");
    case HeaderState::kNewer:
      throw MemberError(MemberError::Kind::kOpen, file_->name(), ENOTSUP,
                        fmt::format("is an SSD level in format {}, and this release knows only {}",
                                    header.version, kFormatVersion));
    case HeaderState::kDamaged:
      reason_for_none_ = "it was given up after a failure, or its header is damaged";
      return;
    case HeaderState::kSound:
      stored_ = header;
      stored_written_ = DecodeWritten(page, header.generation);
  }
}

std::optional<uint64_t> SsdFile::Room() const {
  const int64_t room = device_->Room();
  return room >= 0 ? std::optional(static_cast<uint64_t>(room)) : std::nullopt;
}

// The new generation goes first, and makes every old byte meaningless.
void SsdFile::Format(const Header& header) {
  Resize(kPageSize);
  Write(Layout::kHeader, EncodeHeader(header, {}).bytes);
  Sync();
  Resize(Layout{header.block_size, header.slots}.file_size());
  Write(Layout::kRegionMap, EncodeRegions({}, header.generation).bytes);
  Sync();
}

void SsdFile::Resize(uint64_t size) {
  if (const int result = device_->Resize(size); result < 0) {
    throw MemberError::Cannot(MemberError::Kind::kTransfer, file_->name(), -result, "set the size");
  }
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
