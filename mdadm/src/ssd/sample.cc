#include "mdadm/src/ssd/sample.h"

#include <algorithm>
#include <exception>
#include <random>
#include <set>
#include <system_error>
#include <utility>

#include "mdadm/src/base/workers.h"

namespace blk::ssd {
namespace {

constexpr uint64_t kSampleBytes = 256 << 10;
// A remote member may take 100 ms for each, so there are fewer if they must wait in line.
constexpr size_t kParallelProbes = 16;
constexpr size_t kSerialProbes = 8;
constexpr size_t kMostBlocksInAProbe = 32;  // each may be a read of the SSD
// One may be a bad sector. Two are an outage, and every further try may be a long wait.
constexpr size_t kFailuresInAnOutage = 2;

using Probe = Sample::Probe;

void RunProbe(Probe& probe, mdadm::MemberSet& members) noexcept try {
  const jbod::AlignedBuffer found(probe.extent.size(), members.memory_alignment());
  members.Read(probe.extent.begin, {found.data(), probe.extent.size()});
  probe.bytes.assign(found.data(), found.data() + probe.extent.size());
} catch (const std::exception&) {
  probe.failure = std::current_exception();
}

// Divides the array into windows, and makes a probe of the copies in each that it is shown.
class Plan {
 public:
  Plan(const Copies& copies, const mdadm::MemberSet& members, size_t most_probes)
      : copies_(copies),
        members_(members),
        most_probes_(most_probes),
        window_(std::min(kSampleBytes / most_probes, kMostBlocksInAProbe * copies.block_size)) {}

  // Uses up `offsets` until one makes a new probe. False if none did.
  bool AddOneOf(std::span<const uint64_t>& offsets) {
    while (!offsets.empty() && probes_.size() < most_probes_) {
      const uint64_t offset = offsets.front();
      offsets = offsets.subspan(1);
      if (Add(offset)) return true;
    }
    return false;
  }

  std::vector<Probe>& probes() { return probes_; }
  bool met_large_sectors() const { return met_large_sectors_; }

 private:
  bool Add(uint64_t offset) {
    if (offset >= members_.size() || !copies_.holds(offset / copies_.block_size)) return false;
    const uint64_t begin = jbod::RoundDown(offset, window_);
    const jbod::Extent window{begin, std::min(begin + window_, members_.size())};
    // A member reads whole sectors, which may be far larger than was asked for.
    const uint64_t cost = members_.Footprint(window).size();
    met_large_sectors_ |= cost > kSampleBytes;
    if (cost > bytes_left_ || !seen_.insert(begin).second) return false;
    probes_.push_back({HeldPartOf(window)});
    bytes_left_ -= cost;
    return true;
  }

  // From its first block that is held to its last. It has one.
  jbod::Extent HeldPartOf(jbod::Extent window) const {
    const size_t size = copies_.block_size;
    while (!copies_.holds(window.begin / size))
      window.begin = jbod::RoundUp(window.begin + 1, size);
    while (!copies_.holds((window.end - 1) / size))
      window.end = jbod::RoundDown(window.end - 1, size);
    return window;
  }

  const Copies& copies_;
  const mdadm::MemberSet& members_;
  const size_t most_probes_;
  const uint64_t window_;
  uint64_t bytes_left_ = kSampleBytes;
  bool met_large_sectors_ = false;
  std::set<uint64_t> seen_;
  std::vector<Probe> probes_;
};

// Partition tables and most superblocks are at the start, a first partition's at 1 MiB, and that of
// btrfs at 64 KiB.
std::vector<uint64_t> Beginnings(const mdadm::MemberSet& members) {
  std::vector<uint64_t> offsets = {0, 1 << 20, 64 << 10};
  for (size_t member = 1; member < members.count(); ++member) {
    offsets.push_back(members.ExtentOf(member).begin);
  }
  return offsets;
}

// A change is recorded by its first byte. If the level lacks that block, it may still have read a
// later one of the same change.
std::vector<uint64_t> HeldAfterChanges(const Copies& copies) {
  constexpr size_t kMostSearches = 4;
  std::vector<uint64_t> offsets;
  size_t searches = 0;
  for (const uint64_t offset : copies.written) {
    const uint64_t block = offset / copies.block_size;
    if (copies.holds(block)) continue;
    if (const std::optional<uint64_t> held = copies.first_held_from(block)) {
      offsets.push_back(*held * copies.block_size);
    }
    if (++searches == kMostSearches) break;
  }
  return offsets;
}

// Each kind of place takes its turn, so that a small budget still has some of each.
void ChoosePlaces(Plan& plan, const Copies& copies, const mdadm::MemberSet& members,
                  uint64_t seed) {
  std::mt19937_64 random(seed);
  const std::vector<uint64_t> beginnings = Beginnings(members);
  // These may lie past the change, so they get only one of the two turns of the latest writes.
  std::vector<uint64_t> near_written = HeldAfterChanges(copies);
  near_written.insert(near_written.end(), copies.written.begin(), copies.written.end());
  std::vector<uint64_t> ever_written = copies.written;
  std::vector<uint64_t> anywhere = copies.spread;
  for (uint64_t& place : anywhere) {
    const uint64_t begin = place * copies.block_size;
    place = begin + random() % std::min<uint64_t>(copies.block_size, members.size() - begin);
  }
  std::ranges::shuffle(ever_written, random);
  std::ranges::shuffle(anywhere, random);

  std::span<const uint64_t> kinds[] = {beginnings, copies.written, anywhere, near_written,
                                       ever_written};
  for (bool added = true; std::exchange(added, false);) {
    for (std::span<const uint64_t>& kind : kinds) added |= plan.AddOneOf(kind);
  }
}

void RunTogether(std::vector<Probe>& probes, mdadm::MemberSet& members) {
  mdadm::Workers workers(probes.size());
  for (Probe& probe : probes) {
    try {
      workers.Run([&] { RunProbe(probe, members); });
    } catch (const std::system_error&) {  // there is no thread to be had
      RunProbe(probe, members);
    }
  }
}

void RunInTurn(std::vector<Probe>& probes, mdadm::MemberSet& members) {
  size_t failures = 0;
  for (Probe& probe : probes) {
    RunProbe(probe, members);
    if (probe.failure && ++failures == kFailuresInAnOutage) return;
  }
}

}  // namespace

Sample::Sample(const Copies& copies, mdadm::MemberSet& members, bool may_use_threads, uint64_t seed)
    : block_size_(copies.block_size) {
  Plan plan(copies, members, may_use_threads ? kParallelProbes : kSerialProbes);
  ChoosePlaces(plan, copies, members, seed);
  probes_ = std::move(plan.probes());
  may_use_threads ? RunTogether(probes_, members) : RunInTurn(probes_, members);

  if (plan.met_large_sectors()) obstacle_ = "a member's sectors are larger than the sample";
  for (const Probe& probe : probes_) {
    try {
      if (probe.failure) std::rethrow_exception(probe.failure);
    } catch (const jbod::MemberError& error) {
      obstacle_ = error.what();
    }
  }
}

// A block is read whole, for its checksum, even if the probe is a small part of it.
std::optional<uint64_t> Sample::FindMismatch(
    const std::function<bool(uint64_t, std::span<std::byte>)>& read) const {
  const jbod::AlignedBuffer copy(block_size_, 4096);
  for (const Probe& probe : probes_) {
    for (size_t done = 0, length = 0; done < probe.bytes.size(); done += length) {
      const uint64_t offset = probe.extent.begin + done;
      length = std::min<uint64_t>(block_size_ - offset % block_size_, probe.bytes.size() - done);
      if (!read(offset / block_size_, {copy.data(), block_size_})) continue;
      const std::span found = std::span(probe.bytes).subspan(done, length);
      const auto at =
          std::mismatch(found.begin(), found.end(), copy.data() + offset % block_size_).first;
      if (at != found.end()) return offset + static_cast<uint64_t>(at - found.begin());
    }
  }
  return std::nullopt;
}

}  // namespace blk::ssd
