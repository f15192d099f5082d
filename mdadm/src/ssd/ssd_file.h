#pragma once

#include <optional>
#include <string>

#include "mdadm/src/array/member_set.h"
#include "mdadm/src/ssd/format.h"

namespace blk::ssd {

// The file of an SSD level, claimed and known to be ours. I/O throws jbod::MemberError.
class SsdFile {
 public:
  // Creates the file if there is none, and otherwise changes nothing. Throws mdadm::ArrayError.
  SsdFile(const std::string& path, const mdadm::MemberSet& members);

  // What it held on opening: a sound header, or else the reason why not.
  const std::optional<Header>& stored() const { return stored_; }
  const char* reason_for_none() const { return reason_for_none_; }
  const std::vector<uint64_t>& stored_written() const { return stored_written_; }

  // The most space that it could take just now, if its file system says.
  std::optional<uint64_t> Room() const;

  uint64_t size() const { return file_->size(); }
  size_t memory_alignment() const { return file_->memory_alignment(); }
  uint64_t bytes_written() const { return file_->writes().bytes; }

  void Read(uint64_t offset, std::span<std::byte> out) { file_->Read(offset, out); }
  void Write(uint64_t offset, std::span<const std::byte> data) {
    file_->Write(offset, data, false);
  }
  void Sync() { file_->Sync(); }

  // Durably makes it an empty level. Nothing else may be running.
  void Format(const Header& header);

  // Durably keeps it from starting warm, if it can. Nothing may write the header afterwards.
  bool Void() noexcept;

  // Gives back the space of all but the header. Calls that are running may fail.
  void Shrink() noexcept;

 private:
  void Open(const jbod::MemberName& name, const mdadm::MemberSet& members);
  void Recognise();
  void Resize(uint64_t size);

  jbod::Device* device_ = nullptr;  // the file's, which does not remember a failed sync
  std::optional<jbod::Member> file_;
  std::optional<Header> stored_;
  std::vector<uint64_t> stored_written_;
  const char* reason_for_none_ = "it is new";
};

}  // namespace blk::ssd
