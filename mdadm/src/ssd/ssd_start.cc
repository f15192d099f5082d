// Opening an SSD level, and deciding whether to trust what its file holds.

#include <sys/random.h>
#include <sys/resource.h>

#include <algorithm>
#include <chrono>
#include <cstring>

#include "mdadm/src/array/array_error.h"
#include "mdadm/src/ssd/ssd_level.h"
#include "mdadm/src/ssd/witness.h"

namespace blk::ssd {
namespace {

// The array has checked the name.
engine::PolicyKind PolicyFor(const char* name) {
  return engine::PolicyKind::BuiltIn(name == nullptr ? 0 : policy::Registry::Find(name).value());
}

uint64_t RandomNumber() {
  auto number = static_cast<uint64_t>(std::chrono::system_clock::now().time_since_epoch().count());
  uint64_t random = 0;
  // Early in a boot there may be no randomness, and the time alone will do.
  if (getrandom(&random, sizeof random, GRND_NONBLOCK) > 0) number ^= random;
  return number;
}

// mdadm_array.h allows callbacks on the array's own threads only with read-ahead.
bool MayReadOnThreads(const mdadm_array_options& options) {
  for (size_t member = 0; member < options.member_count; ++member) {
    if (IsCallback(options, member)) {
      return options.read_ahead != 0 || (options.flags & MDADM_ARRAY_AUTO_READ_AHEAD) != 0;
    }
  }
  return true;
}

std::string FirstOutage(mdadm::MemberSet& members) {
  for (size_t index = 0; index < members.count(); ++index) {
    const std::string outage = members[index].Testify().outage;
    if (!outage.empty()) return fmt::format("{}: {}", members[index].name().Brief(), outage);
  }
  return "";
}

std::string WarningOf(const SampleResult& sample, const Header& header) {
  if (sample.obstacle.empty()) return "";
  const char* const without_id = header.versions != 0 ? "the versions" : "the change times";
  return fmt::format("it goes by {}, as it could not compare its sample: {}",
                     header.id != 0 ? "the id" : without_id, sample.obstacle);
}

}  // namespace

SsdLevel::SsdLevel(const mdadm_array_options& options, std::string_view place,
                   mdadm::MemberSet& members)
    : members_(members),
      layout_(LayoutFor(options)),
      path_(options.ssd),
      directory_(PolicyFor(options.policy), static_cast<uint32_t>(layout_.slots)),
      queue_(layout_.block_size, (options.flags & MDADM_ARRAY_NO_CORE_DUMP) == 0),
      history_(members.size(), RegionSize(members.size(), layout_.block_size)),
      intents_(RegionSize(members.size(), layout_.block_size)),
      file_(path_, members) {
  try {
    Start(options, place);
  } catch (const jbod::MemberError& error) {
    TurnOff(error.what());
  }
}

void SsdLevel::Start(const mdadm_array_options& options, std::string_view place) {
  // Past its limit the process would be killed, where a full disk only fails the call.
  if (rlimit limit{};
      getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur < layout_.file_size()) {
    throw jbod::MemberError::Cannot(jbod::MemberError::Kind::kTransfer,
                                    {MDADM_ARRAY_NO_MEMBER, path_}, EFBIG, "set the size");
  }
  header_.block_size = layout_.block_size;
  header_.slots = layout_.slots;
  Witness(members_, options, place, header_);
  const std::optional<Header>& stored = file_.stored();
  const char* reason =
      stored ? ReasonToStartCold(*stored, header_, members_) : file_.reason_for_none();
  if (reason == nullptr && file_.size() != layout_.file_size()) reason = "its length is wrong";
  const std::string outage = FirstOutage(members_);
  if (reason != nullptr && !outage.empty()) {
    throw mdadm::ArrayError(
        MDADM_ARRAY_ERROR_OPEN, EHOSTUNREACH,
        fmt::format("{}; and the SSD level cannot start offline, as {}", outage, reason));
  }
  if (reason != nullptr) {
    for (Slot slot = 0; slot < layout_.slots; ++slot) directory_.Restore(slot, {});
    return StartCold(reason);
  }

  generation_ = stored->generation;
  const Regions marked = Load();
  if (!outage.empty()) return StartWarm(*stored, marked, "the array is offline: " + outage);
  const SampleResult sample = Sample(MayReadOnThreads(options));
  if (!on()) return;
  if (!sample.mismatch) return StartWarm(*stored, marked, WarningOf(sample, header_));
  directory_.EraseBlocks(0, UINT64_MAX);
  StartCold(fmt::format("its copy of byte {} differs from the members'", *sample.mismatch));
}

void SsdLevel::StartCold(std::string_view reason) {
  generation_ = header_.generation = RandomNumber();
  const bool is_new = file_.size() == 0;
  file_.Format(header_);
  NoteState(is_new ? MDADM_ARRAY_SSD_NEW : MDADM_ARRAY_SSD_COLD,
            fmt::format("started cold, as {}{}", reason, WarningOfRoom()));
}

void SsdLevel::StartWarm(const Header& stored, const Regions& marked, std::string_view warning) {
  intents_.Inherit(marked);
  history_.Restore(file_.stored_written());
  header_.generation = stored.generation;
  header_.writing = stored.writing;
  members_changed_ = stored.writing != 0;
  // The next start is judged by what this one saw, which is more than an older release recorded.
  if (header_ != stored) {
    WriteHeader();
    file_.Sync();
  }
  std::string text =
      fmt::format("started warm, with {} blocks{}", directory_.size(), WarningOfRoom());
  if (!warning.empty()) text.append(kWarning).append(warning);
  NoteState(MDADM_ARRAY_SSD_WARM, text);
}

// The file is sparse, so it would otherwise be found too large only once the space was gone.
std::string SsdLevel::WarningOfRoom() const {
  const std::optional<uint64_t> room = file_.Room();
  if (!room || *room >= layout_.file_size()) return "";
  return fmt::format(
      "{}its file system has room for only {} of its {} bytes, and it will turn off if that fills",
      kWarning, *room, layout_.file_size());
}

// Each start draws anew, so that what one misses the next may find.
SampleResult SsdLevel::Sample(bool may_use_threads) {
  constexpr size_t kCandidates = 128;
  const uint64_t seed = RandomNumber();
  const Copies copies = {
      .block_size = layout_.block_size,
      .holds = [&](uint64_t block) { return directory_.Find(block) != kNoSlot; },
      .first_held_from = [&](uint64_t block) { return directory_.FirstFrom(block); },
      .read = [&](uint64_t offset,
                  std::span<std::byte> out) { return Read(offset, out, mdadm::Warmth::kCold); },
      .written = file_.stored_written(),
      .spread = directory_.Spread(kCandidates, seed)};
  SampleResult result = CompareSample(copies, members_, may_use_threads, seed);
  hits_ = 0;
  return result;
}

// Returns the marked regions.
Regions SsdLevel::Load() {
  file_.Sync();  // a killed process may have left marks that can be read, but are not durable
  std::vector<Page> pages(std::min<uint64_t>(layout_.table_pages(), 256));
  file_.Read(Layout::kRegionMap, pages[0].bytes);
  const Regions marked = DecodeRegions(pages[0], generation_);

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
  return marked;
}

}  // namespace blk::ssd
