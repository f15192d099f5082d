// Opening an SSD level, and deciding whether to trust what its file holds.

#include <algorithm>
#include <chrono>

#include "mdadm/src/base/array_error.h"
#include "mdadm/src/ssd/ssd_level.h"
#include "mdadm/src/ssd/witness.h"

namespace blk::ssd {
namespace {

// Whatever takes longer is left to the keeper.
constexpr std::chrono::milliseconds kTimeToOpen{850};

// The array has checked the name.
engine::PolicyKind PolicyFor(const char* name) {
  return engine::PolicyKind::BuiltIn(name == nullptr ? 0 : policy::Registry::Find(name).value());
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

}  // namespace

SsdLevel::SsdLevel(const mdadm_array_options& options, std::string_view place,
                   mdadm::MemberSet& members)
    : members_(members),
      asked_(LayoutFor(options)),
      block_size_(asked_.block_size),
      path_(options.ssd),
      policy_(PolicyFor(options.policy)),
      layout_(asked_),
      directory_(std::in_place, policy_, asked_),
      queue_(block_size_, (options.flags & MDADM_ARRAY_NO_CORE_DUMP) == 0),
      history_(members.size(), RegionSize(members.size(), block_size_)),
      intents_(RegionSize(members.size(), block_size_)),
      file_(path_, members) {
  try {
    Open(options, place);
  } catch (const jbod::MemberError& error) {
    TurnOff(error.what());
  }
}

void SsdLevel::Open(const mdadm_array_options& options, std::string_view place) {
  file_.RequireAllowed(asked_.file_size());
  Witness(members_, options, place, header_);
  const std::optional<Header>& stored = file_.stored();
  const char* const reason =
      stored ? ReasonToStartCold(*stored, header_, members_) : file_.reason_for_none();
  const std::string outage = FirstOutage(members_);
  if (reason == nullptr) return Load(options, outage);
  if (outage.empty()) return StartCold(reason);
  throw mdadm::ArrayError(
      MDADM_ARRAY_ERROR_OPEN, EHOSTUNREACH,
      fmt::format("{}; and the SSD level cannot start offline, as {}", outage, reason));
}

// Offline a miss fails, so it loads everything before it returns.
void SsdLevel::Load(const mdadm_array_options& options, const std::string& outage) {
  const Header& stored = *file_.stored();
  layout_ = Layout::Of(stored);
  file_.RequireAllowed(layout_.file_size());
  if (!outage.empty() && asked_.blocks() < layout_.blocks()) {
    throw mdadm::ArrayError(
        MDADM_ARRAY_ERROR_OPEN, EHOSTUNREACH,
        fmt::format("{}; and the SSD level cannot shrink offline, as the blocks that it evicted "
                    "could not be fetched again; keep its size of {} bytes",
                    outage, layout_.blocks() * block_size_));
  }
  if (layout_.slots != asked_.slots || layout_.line_blocks != asked_.line_blocks) {
    directory_.emplace(policy_, layout_);
  }
  layout_.Describe(header_);
  header_.generation = stored.generation;
  header_.journal_epoch = stored.version == 1 ? RandomNumber() : stored.journal_epoch;
  header_.journal_needed = stored.version == 1 ? 0 : stored.journal_needed;
  if (!outage.empty()) header_.label = stored.label;
  journal_.emplace(header_, RandomNumber());

  file_.Sync();  // a killed process may have left marks that can be read, but are not durable
  const Regions marked = file_.ReadRegions();
  loader_.emplace(file_, marked, members_.size(), *directory_, *journal_);
  const auto deadline = std::chrono::steady_clock::now() + kTimeToOpen;
  const auto has_time = [&] { return std::chrono::steady_clock::now() < deadline; };
  while (!loader_->is_done() && (has_time() || !outage.empty())) loader_->Step();
  bytes_to_load_ = loader_->bytes_left();

  if (outage.empty()) loader_->TakeSample(members_, MayReadOnThreads(options), RandomNumber());
  warning_ = !outage.empty() ? "the array is offline: " + outage
                             : WarningOfSample(loader_->sample_obstacle(), header_);
  if (!loader_->is_done()) {
    AdoptFile(marked);
    return NoteWarm("and is still loading");
  }
  if (const std::string fault = loader_->FindFault(); !fault.empty()) return StartCold(fault);
  AdoptFile(marked);
  Serve();
  while (has_time() && Prepare()) {
  }
}

// A file of format 1 differs only in its header, and in having no journal after its lines.
void SsdLevel::AdoptFile(const Regions& marked) {
  const Header& stored = *file_.stored();
  intents_.Inherit(marked);
  history_.Restore(file_.stored_written());
  header_.writing = stored.writing;
  members_changed_ = stored.writing != 0;
  // The next start is judged by what this one saw, which is more than an older release recorded.
  if (header_ != stored) {
    WriteHeader();
    file_.Sync();
  }
  if (file_.stored_size() != layout_.file_size()) file_.Resize(layout_.file_size());
  Page page;
  file_.Read(layout_.past_streams(), page.bytes);
  past_streams_.Restore(page, header_.generation);
}

// The sample is from before any change, so it is compared before those erase what would differ.
void SsdLevel::FinishLoading() {
  const std::string fault = loader_->FindFault();
  fault.empty() ? Serve() : StartCold(fault);
}

// Rule 4. Each round is shorter than the last, since erasing a block is quicker than writing one.
void SsdLevel::CatchUpWithChanges(Guard& guard) {
  while (!changed_while_loading_.empty()) {
    const std::deque<jbod::Extent> changes = std::exchange(changed_while_loading_, {});
    guard.unlock();
    for (const jbod::Extent blocks : changes) {
      for (Directory::Erasure erasure = {blocks}; directory_->Continue(erasure);) {
      }
    }
    guard.lock();
  }
}

// Changes may be running, if loading has found a fault late.
void SsdLevel::StartCold(std::string_view reason) {
  if (loader_) {
    loader_.reset();
    directory_.emplace(policy_, asked_);
  }
  Guard guard(record_mutex_);
  if (!on()) return;
  asked_.Describe(header_);
  header_.generation = RandomNumber();
  header_.journal_needed = 0;
  journal_.emplace(header_, RandomNumber());
  file_.Format(header_, intents_.Wanted());
  guard.unlock();
  layout_ = asked_;
  NoteState(file_.stored_size() == 0 ? MDADM_ARRAY_SSD_NEW : MDADM_ARRAY_SSD_COLD,
            fmt::format("started cold, as {}{}", reason, WarningOfRoom()));
  Serve();
}

void SsdLevel::Serve() {
  Guard guard(mutex_);
  CatchUpWithChanges(guard);
  const uint64_t blocks = directory_->blocks();
  if (loader_) checksum_failures_ = loader_->damaged_blocks();
  has_asked_size_ = asked_.blocks() == layout_.blocks();
  accepts_ = has_asked_size_;
  serves_ = true;
  guard.unlock();
  if (loader_) NoteWarm(fmt::format("with {} blocks", blocks));
  loader_.reset();
  bytes_to_load_ = 0;
}

void SsdLevel::NoteWarm(std::string_view how) {
  std::string text = fmt::format("started warm, {}{}", how, WarningOfRoom());
  if (!warning_.empty()) text.append(kWarning).append(warning_);
  const auto [shorter, longer] = std::minmax(layout_.line_blocks, asked_.line_blocks);
  if (longer > 2 * shorter) {
    text += fmt::format(
        "{}it keeps the lines of {} bytes that it was made with, whereas a new file of this size "
        "would have lines of {} bytes; delete the file to change that",
        kWarning, layout_.line_size(), asked_.line_size());
  }
  NoteState(MDADM_ARRAY_SSD_WARM, text);
}

// The file is sparse, so it would otherwise be found too large only once the space was gone.
std::string SsdLevel::WarningOfRoom() const {
  const std::optional<uint64_t> room = file_.Room();
  if (!room || *room >= asked_.file_size()) return "";
  return fmt::format(
      "{}its file system has room for only {} of its {} bytes, and the level will turn off if the "
      "file system fills up; free some space, or use a smaller size",
      kWarning, *room, asked_.file_size());
}

void SsdLevel::Start() noexcept {
  const std::lock_guard guard(mutex_);
  if (is_busy()) WakeKeeper();
}

}  // namespace blk::ssd
