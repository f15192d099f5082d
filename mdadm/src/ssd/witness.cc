#include "mdadm/src/ssd/witness.h"

#include <algorithm>
#include <chrono>
#include <ctime>
#include <thread>

namespace blk::ssd {
namespace {

void Mix(uint64_t& digest, std::string_view text) {
  digest = Digest(std::as_bytes(std::span(text)), digest);
}

void Mix(uint64_t& digest, uint64_t number) {
  digest = Digest(std::as_bytes(std::span(&number, 1)), digest);
}

void WaitUntilPast(std::chrono::nanoseconds change_time) {
  using namespace std::chrono_literals;
  // A time with no fraction is from a file system that keeps none; FAT keeps every other second.
  const std::chrono::nanoseconds tick = change_time % 1s == 0s ? 2000ms : 10ms;
  const auto left = change_time + tick - std::chrono::system_clock::now().time_since_epoch();
  if (left > 0s && left <= tick) std::this_thread::sleep_for(left);
}

bool AreAllFiles(mdadm::MemberSet& members) {
  for (size_t index = 0; index < members.count(); ++index) {
    if (!members[index].Stamp()) return false;
  }
  return true;
}

}  // namespace

void Witness(mdadm::MemberSet& members, std::string_view id, Header& header) {
  header.members = header.file_systems = header.change_times = header.id = 0;
  if (!id.empty()) Mix(header.id, id);
  for (size_t index = 0; index < members.count(); ++index) {
    const jbod::Member& member = members[index];
    Mix(header.members, member.size());
    if (const std::optional<jbod::FileStamp> stamp = member.Stamp()) {
      Mix(header.members, stamp->inode);
      Mix(header.file_systems, stamp->file_system);
      Mix(header.change_times, static_cast<uint64_t>(stamp->change_time.count()));
      WaitUntilPast(stamp->change_time);
    } else {
      Mix(header.members, member.name().path);
    }
  }
}

const char* ReasonToStartCold(const Header& stored, const Header& now, mdadm::MemberSet& members) {
  if (stored.block_size != now.block_size) return "it was made for another block size";
  if (stored.slots != now.slots) return "it was made for another size";
  if (stored.members != now.members) return "it was made for other members";
  if (stored.id != now.id) return "it was made with another id";
  if (stored.writing == 0 && stored.change_times != now.change_times) return "a member has changed";
  if (now.id != 0) return nullptr;
  if (!AreAllFiles(members)) return "a member is not a file, and no id vouches for it";
  if (stored.writing != 0)
    return "the array was not closed after writing, and no id vouches for it";
  // These numbers may differ after a reboot, which is why an id overrides them.
  if (stored.file_systems != now.file_systems) return "a member is on another file system";
  return nullptr;
}

}  // namespace blk::ssd
