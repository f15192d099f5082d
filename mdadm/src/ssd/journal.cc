#include "mdadm/src/ssd/journal.h"

#include <algorithm>
#include <cstring>

#include "mdadm/src/ssd/entry.h"

namespace blk::ssd {
namespace {

struct PageHead {
  uint64_t nonce;
  uint64_t records;
};

uint64_t SealOf(const Page& page) {
  uint64_t seal = 0;
  std::memcpy(&seal, &page.bytes[kPageSize - sizeof seal], sizeof seal);
  return seal;
}

}  // namespace

Journal::Journal(const Header& header, uint64_t nonce)
    : record_size_(sizeof(Slot) + Entry::SizeFor(Layout::Of(header).line_blocks)),
      nonce_(nonce),
      last_seal_(header.generation + header.journal_epoch) {}

size_t Journal::records_in_page() const {
  return (kPageSize - sizeof(PageHead) - sizeof last_seal_) / record_size_;
}

bool Journal::Replay(const Page& page, const std::function<void(Slot, const std::byte*)>& visit) {
  PageHead head{};
  std::memcpy(&head, page.bytes.data(), sizeof head);
  if (head.records > records_in_page() || !IsSealed(page.bytes, last_seal_)) return false;
  for (size_t index = 0; index < head.records; ++index) {
    const std::byte* const record = &page.bytes[sizeof head + index * record_size_];
    Slot slot = 0;
    std::memcpy(&slot, record, sizeof slot);
    visit(slot, record + sizeof slot);
  }
  last_seal_ = SealOf(page);
  ++pages_;
  return true;
}

Page Journal::Append(std::span<const std::byte>& records) {
  const PageHead head = {nonce_, std::min(records.size() / record_size_, records_in_page())};
  Page page;
  std::memcpy(page.bytes.data(), &head, sizeof head);
  std::memcpy(&page.bytes[sizeof head], records.data(), head.records * record_size_);
  records = records.subspan(head.records * record_size_);
  Seal(page.bytes, last_seal_);
  last_seal_ = SealOf(page);
  ++pages_;
  return page;
}

}  // namespace blk::ssd
