#pragma once

#include <optional>
#include <string>

#include "jbod/src/parallel_writes.h"
#include "mdadm/src/members/member_set.h"
#include "mdadm/src/ssd/layout.h"

namespace blk::ssd {

// The file of an SSD level, known to be ours. I/O throws jbod::MemberError.
class SsdFile {
 public:
  // Claims the file, and creates it if there is none, but otherwise changes nothing. Throws
  // mdadm::ArrayError, as does the next.
  SsdFile(const std::string& path, const mdadm::MemberSet& members);

  // Only for reading, and whether or not an array has claimed it.
  explicit SsdFile(const std::string& path);

  // What it held on opening: a sound header, or else the reason why not.
  const std::optional<Header>& stored() const { return stored_; }
  const char* reason_for_none() const { return reason_for_none_; }
  const std::vector<uint64_t>& stored_written() const { return stored_written_; }
  uint64_t stored_size() const { return stored_size_; }

  // The most space that it could take just now, if its file system says.
  std::optional<uint64_t> Room() const;

  uint64_t bytes_written() const { return file_->writes().bytes + parallel_bytes_; }

  void Read(uint64_t offset, std::span<std::byte> out) { file_->Read(offset, out); }
  void Write(uint64_t offset, std::span<const std::byte> data) {
    file_->Write(offset, data, false);
  }
  void Sync() { file_->Sync(); }

  // Has many of them in flight where it can. They must not overlap, and nor may two calls.
  void WriteAll(std::span<const jbod::PlacedBytes> writes);

  // The first part of the range that is no hole, or an empty one at its end.
  jbod::Extent FirstDataIn(jbod::Extent range);

  // The region map is written often and changes little, so only the sectors that differ are.
  Regions ReadRegions();
  void WriteRegions(const Regions& regions, uint64_t generation);

  // Durably makes it an empty level.
  void Format(const Header& header, const Regions& marked);

  // Throws without changing anything if the process may not have so long a file.
  void RequireAllowed(uint64_t size) const;
  void Resize(uint64_t size);
  void RequireSize(uint64_t size) const;  // which another program may have cut

  // Gives back the space of the whole pages in a range that is no longer needed, if it can.
  void Release(jbod::Extent unused) noexcept;

  // Durably keeps it from starting warm, if it can. Nothing may write the header afterwards.
  bool Void() noexcept;

  // Gives back the space of all but the header. Calls that are running may fail.
  void Shrink() noexcept;

 private:
  void Open(const jbod::MemberName& name, const jbod::Identity& identity, bool read_only);
  void Recognise(bool read_only);

  jbod::Device* device_ = nullptr;  // the file's, which does not remember a failed sync
  std::optional<jbod::Member> file_;
  jbod::ParallelWrites parallel_;
  std::atomic<uint64_t> parallel_bytes_ = 0;
  std::optional<Header> stored_;
  std::vector<uint64_t> stored_written_;
  uint64_t stored_size_ = 0;
  const char* reason_for_none_ = "it is new";
  std::vector<std::byte> region_map_ = std::vector<std::byte>(kPageSize);  // as the file has it
};

}  // namespace blk::ssd
