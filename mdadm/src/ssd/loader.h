#pragma once

#include <optional>
#include <string>
#include <vector>

#include "mdadm/src/ssd/directory.h"
#include "mdadm/src/ssd/journal.h"
#include "mdadm/src/ssd/sample.h"
#include "mdadm/src/ssd/ssd_file.h"

namespace blk::ssd {

// Fills an empty directory from a level's file, in short steps: the table, then the journal over
// it, and then the index and the policies. It changes nothing in the file. Calls throw
// jbod::MemberError and std::bad_alloc.
class Loader {
 public:
  // Blocks in `marked` regions and past `array_size` are left out. `journal` is empty, and ends up
  // as the file has it.
  Loader(SsdFile& file, const Regions& marked, uint64_t array_size, Directory& directory,
         Journal& journal);

  bool is_done() const { return restored_ == directory_.segment_count(); }
  void Step();

  // Of the table, by how far the whole job has come. It is 0 only once that is done.
  uint64_t bytes_left() const;

  // Reads some of the members, where the level seems to have copies.
  void TakeSample(mdadm::MemberSet& members, bool may_use_threads, uint64_t seed);
  std::string sample_obstacle() const { return sample_ ? sample_->obstacle() : ""; }

  // Once it is done: why what it has loaded cannot be used, or an empty string. It erases the
  // copies that it finds damaged.
  std::string FindFault();
  uint64_t damaged_blocks() const { return damaged_blocks_; }

 private:
  void ReadTable();
  void ReadJournal();
  bool ReadCopy(uint64_t block, std::span<std::byte> out);

  SsdFile& file_;
  const Header header_;
  const Layout layout_;
  const Regions marked_;
  const uint64_t array_blocks_;
  const uint64_t region_blocks_;
  Directory& directory_;
  Journal& journal_;
  std::vector<Page> buffer_;
  jbod::Extent data_ = {0, 0};  // of the table, up to its next hole
  uint64_t next_slot_ = 0;
  bool journal_has_ended_ = false;
  size_t restored_ = 0;  // segments
  std::optional<Sample> sample_;
  uint64_t damaged_blocks_ = 0;
};

}  // namespace blk::ssd
