// Opening an SSD level, and what requests do with it.

#include "mdadm/src/ssd/ssd_level.h"

#include <sys/random.h>
#include <sys/resource.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <cstring>

#include "libcache/src/cleanup.h"
#include "mdadm/src/array/array_error.h"
#include "mdadm/src/ssd/witness.h"

namespace blk::ssd {
namespace {

using mdadm::ArrayError;
using mdadm::Warmth;

// The array has checked the name.
engine::PolicyKind PolicyFor(const char* name) {
  return engine::PolicyKind::BuiltIn(name == nullptr ? 0 : policy::Registry::Find(name).value());
}

uint64_t NewGeneration() {
  auto generation =
      static_cast<uint64_t>(std::chrono::system_clock::now().time_since_epoch().count());
  uint64_t random = 0;
  // Early in a boot there may be no randomness, and the time alone will do.
  if (getrandom(&random, sizeof random, GRND_NONBLOCK) > 0) generation ^= random;
  return generation;
}

}  // namespace

SsdLevel::SsdLevel(const mdadm_array_options& options, mdadm::MemberSet& members)
    : members_(members),
      layout_(LayoutFor(options)),
      path_(options.ssd),
      id_(options.ssd_id != nullptr ? options.ssd_id : ""),
      directory_(PolicyFor(options.policy), static_cast<uint32_t>(layout_.slots)),
      queue_(layout_.block_size),
      intents_(RegionSize(members.size(), layout_.block_size)),
      file_(path_, members) {
  try {
    Start();
  } catch (const jbod::MemberError& error) {
    TurnOff(error.what());
  }
}

void SsdLevel::Start() {
  // Past its limit the process would be killed, where a full disk only fails the call.
  if (rlimit limit{};
      getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur < layout_.file_size()) {
    throw jbod::MemberError::Cannot(jbod::MemberError::Kind::kTransfer,
                                    {MDADM_ARRAY_NO_MEMBER, path_}, EFBIG, "set the size");
  }
  header_.block_size = layout_.block_size;
  header_.slots = layout_.slots;
  Witness(members_, id_, header_);
  const std::optional<Header>& stored = file_.stored();
  const char* reason =
      stored ? ReasonToStartCold(*stored, header_, members_) : file_.reason_for_none();
  if (reason == nullptr && file_.size() != layout_.file_size()) reason = "its length is wrong";
  if (reason == nullptr) {
    header_ = *stored;
    generation_ = header_.generation;
    Load();
    NoteState(MDADM_ARRAY_SSD_WARM, fmt::format("started warm, with {} blocks", directory_.size()));
    return;
  }
  generation_ = header_.generation = NewGeneration();
  const bool is_new = file_.size() == 0;
  file_.Format(header_);
  for (Slot slot = 0; slot < layout_.slots; ++slot) directory_.Restore(slot, {});
  NoteState(is_new ? MDADM_ARRAY_SSD_NEW : MDADM_ARRAY_SSD_COLD,
            fmt::format("started cold, as {}", reason));
}

void SsdLevel::Load() {
  file_.Sync();  // a killed process may have left marks that can be read, but are not durable
  std::vector<Page> pages(std::min<uint64_t>(layout_.table_pages(), 256));
  file_.Read(Layout::kRegionMap, pages[0].bytes);
  const Regions marked = DecodeRegions(pages[0], generation_);
  intents_.Recorded(marked);

  const uint64_t blocks = jbod::RoundUp(members_.size(), layout_.block_size) / layout_.block_size;
  const std::span<std::byte> buffer = std::as_writable_bytes(std::span(pages));
  for (Slot slot = 0; slot < layout_.slots; ++slot) {
    const uint64_t at = uint64_t{slot} * sizeof(Entry);
    if (at % buffer.size() == 0) {
      const uint64_t left = layout_.table_pages() * kPageSize - at;
      file_.Read(Layout::kTable + at, buffer.first(std::min<uint64_t>(buffer.size(), left)));
    }
    Entry entry;
    std::memcpy(&entry, &buffer[at % buffer.size()], sizeof entry);
    if (entry.word != 0 && (entry.block() >= blocks || (entry.flags() & Entry::kPresent) == 0 ||
                            marked[intents_.RegionOf(entry.block() * layout_.block_size)])) {
      entry = {};
      directory_.NoteChanged(slot);
    }
    directory_.Restore(slot, entry);
  }
}

SsdLevel::Change::Change(SsdLevel& level, jbod::Extent blocks)
    : level_(level), extent_{blocks.begin, std::min(blocks.end, level.members_.size())} {
  level.intents_.Begin(extent_);
  Cleanup unless_recorded([&] { level.intents_.End(extent_); });
  if (!level.intents_.IsRecorded(extent_)) level.Record(extent_);
  unless_recorded.Dismiss();

  const std::lock_guard guard(level.mutex_);
  if (!level.on()) return;
  level.directory_.EraseBlocks(blocks.begin / level.layout_.block_size,
                               blocks.end / level.layout_.block_size);
  level.WakeWriter();
}

// One sync serves every change that is waiting for it.
void SsdLevel::Record(jbod::Extent extent) {
  std::unique_lock guard(record_mutex_);
  if (on() && !intents_.IsRecorded(extent)) {
    try {
      const Regions wanted = intents_.Wanted();
      if (std::exchange(header_.writing, 1) == 0) {
        file_.Write(Layout::kHeader, EncodeHeader(header_).bytes);
      }
      file_.Write(Layout::kRegionMap, EncodeRegions(wanted, generation_).bytes);
      file_.Sync();
      intents_.Recorded(wanted);
    } catch (const std::exception& error) {
      guard.unlock();
      TurnOff(error.what());
      guard.lock();
    }
  }
  if (intents_.IsRecorded(extent) || voided_ || (voided_ = file_.Void())) return;
  throw ArrayError(MDADM_ARRAY_ERROR_SSD, EIO,
                   fmt::format("{:.400}: can neither record the change nor be voided, so it would "
                               "be stale at the next start",
                               path_));
}

size_t SsdLevel::Read(uint64_t offset, std::span<std::byte> out, Warmth warmth) {
  size_t done = 0;
  try {
    for (size_t run = 1; run != 0 && done < out.size() && on(); done += run) {
      run = ReadRun((offset + done) / layout_.block_size, out.subspan(done), warmth);
    }
  } catch (const jbod::MemberError& error) {
    TurnOff(error.what());
  }
  return done;
}

// Reads blocks that lie side by side on the SSD too, with one call.
size_t SsdLevel::ReadRun(uint64_t block, std::span<std::byte> out, Warmth warmth) {
  constexpr size_t kLongestRun = 256;
  const size_t size = layout_.block_size;
  std::array<Directory::Record, kLongestRun> records;
  std::unique_lock guard(mutex_);
  const Slot first = directory_.Find(block);
  if (first == kNoSlot) return 0;
  const auto note_hit = [&](Slot slot) {
    ++hits_;
    if (warmth == Warmth::kWarm) directory_.NoteHit(slot);
  };
  if (directory_[first].state == Directory::kQueued) {
    std::ranges::copy(queue_.BytesAt(directory_[first].detail), out.begin());
    note_hit(first);
    return size;
  }
  const auto holds = [&](size_t at) {
    const Directory::Record& record = directory_[static_cast<Slot>(first + at)];
    return record.state == Directory::kStored && record.block == block + at;
  };
  const size_t most = std::min<uint64_t>({kLongestRun, out.size() / size, layout_.slots - first});
  size_t count = 0;
  for (; count < most && holds(count); ++count) {
    records[count] = directory_[static_cast<Slot>(first + count)];
  }
  guard.unlock();

  file_.Read(layout_.OffsetOf(first), out.first(count * size));
  size_t sound = 0;
  while (sound < count &&
         records[sound].detail == BlockChecksum(out.subspan(sound * size, size), block + sound,
                                                records[sound].version, generation_)) {
    ++sound;
  }

  guard.lock();
  for (size_t at = 0; at < sound; ++at) {
    if (holds(at)) note_hit(static_cast<Slot>(first + at));
  }
  // If the slot was given out again meanwhile, nothing is damaged.
  const auto suspect = static_cast<Slot>(first + sound);
  if (sound < count && holds(sound) && directory_[suspect].detail == records[sound].detail) {
    ++checksum_failures_;
    directory_.Erase(suspect);
  }
  return sound * size;
}

size_t SsdLevel::Miss(uint64_t offset, size_t length) {
  const size_t size = layout_.block_size;
  const std::lock_guard guard(mutex_);
  size_t missed = size;
  while (missed < length && (!on() || directory_.Find((offset + missed) / size) == kNoSlot)) {
    missed += size;
  }
  misses_ += missed / size;
  return missed;
}

void SsdLevel::Offer(uint64_t offset, std::span<const std::byte> blocks, Warmth warmth,
                     const std::function<bool()>& is_current) noexcept {
  const size_t size = layout_.block_size;
  for (size_t done = 0; done < blocks.size(); done += size) {
    const uint64_t block = (offset + done) / size;
    const std::lock_guard guard(mutex_);
    if (!on() || !is_current()) return;
    if (directory_.Find(block) != kNoSlot) continue;
    if (queue_.size() == queue_.capacity()) {
      dropped_ += (blocks.size() - done) / size;
      return;
    }
    const Slot slot = directory_.Add(block, warmth, queue_.end());
    if (slot == kNoSlot) return;
    queue_.Push({block, slot, directory_[slot].version}, &blocks[done]);
    WakeWriter();
  }
}

void SsdLevel::TurnOff(const char* cause) noexcept {
  const std::lock_guard guard(record_mutex_);
  if (!on_.exchange(false)) return;
  voided_ = file_.Void();
  NoteState(MDADM_ARRAY_SSD_OFF, cause);
}

void SsdLevel::NoteState(mdadm_array_ssd_phase phase, std::string_view text) {
  const std::lock_guard guard(mutex_);
  state_.phase = phase;
  const char* prefix = phase == MDADM_ARRAY_SSD_OFF ? "turned off: " : "";
  // It must not throw, as fmt may.
  std::snprintf(state_.message, sizeof state_.message, "the SSD level %s%.*s", prefix,
                static_cast<int>(text.size()), text.data());
}

mdadm_array_ssd_state SsdLevel::State() {
  const std::lock_guard guard(mutex_);
  return state_;
}

void SsdLevel::AddCounters(mdadm_array_counters& counters) {
  const uint64_t size = layout_.block_size;
  const std::lock_guard guard(mutex_);
  counters.ssd_hits = hits_;
  counters.ssd_misses = misses_;
  counters.ssd_checksum_failures = checksum_failures_;
  counters.ssd_bytes_filled = fills_ * size;
  counters.ssd_bytes_dropped = dropped_ * size;
  counters.ssd_bytes_written = file_.bytes_written();
  counters.ssd_memory = directory_.MemoryBytes();
  if (!on()) return;
  counters.ssd_size = layout_.slots * size;
  counters.ssd_used = directory_.size() * size;
  counters.ssd_queued = queue_.size() * size;
}

}  // namespace blk::ssd
