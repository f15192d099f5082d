#include "mdadm/src/ssd/witness.h"

#include <algorithm>
#include <chrono>
#include <ctime>
#include <filesystem>
#include <thread>

#include "mdadm/src/ssd/options.h"

namespace blk::ssd {
namespace {

void Mix(uint64_t& digest, std::string_view text) {
  digest = Digest(std::as_bytes(std::span(text)), digest);
}

void Mix(uint64_t& digest, uint64_t number) {
  digest = Digest(std::as_bytes(std::span(&number, 1)), digest);
}

// An id may be a URL, whose query may be secret.
void Label(Header& header, std::string_view text) {
  text.substr(0, text.find('?')).copy(header.label.data(), header.label.size());
}

void WaitUntilPast(std::chrono::nanoseconds change_time) {
  using namespace std::chrono_literals;
  // A time with no fraction is from a file system that keeps none; FAT keeps every other second.
  const std::chrono::nanoseconds tick = change_time % 1s == 0s ? 2000ms : 10ms;
  const auto left = change_time + tick - std::chrono::system_clock::now().time_since_epoch();
  if (left > 0s && left <= tick) std::this_thread::sleep_for(left);
}

bool AllShowChanges(mdadm::MemberSet& members) {
  for (size_t index = 0; index < members.count(); ++index) {
    if (!members[index].Stamp() && members[index].Testify().version == 0) return false;
  }
  return true;
}

// A digest that either side lacks says nothing.
bool Differs(uint64_t stored, uint64_t now) { return stored != 0 && now != 0 && stored != now; }

// Whether it has the same inode number only by chance. With no change time to go by, a file may
// keep its path or its device's number, as after a reboot, but not lose both.
bool IsAnotherFile(const Header& stored, const Header& now) {
  const bool moved =
      Differs(stored.file_paths, now.file_paths) && stored.file_systems != now.file_systems;
  if (stored.writing != 0) return moved || Differs(stored.birth_times, now.birth_times);
  return moved && Differs(stored.images, now.images);
}

void WitnessFile(const jbod::Member& member, const jbod::FileStamp& stamp, Header& header) {
  Mix(header.members, stamp.inode);
  Mix(header.file_systems, stamp.file_system);
  std::error_code ignored;
  Mix(header.file_paths, std::filesystem::canonical(member.name().path, ignored).native());
  const auto [birth_time, image] = member.Origin();
  if (birth_time.count() != 0) Mix(header.birth_times, static_cast<uint64_t>(birth_time.count()));
  if (!image.empty()) Mix(header.images, image);
}

// Links are not followed, for those under /dev are the names that outlast a reboot.
std::string PlaceOfBlockDevice(const jbod::Member& member) {
  std::error_code ignored;
  return std::filesystem::absolute(member.name().path, ignored).lexically_normal();
}

}  // namespace

void Witness(mdadm::MemberSet& members, const mdadm_array_options& options, std::string_view place,
             Header& header) {
  header.block_size = options.block_size;
  header.line_blocks = options.ssd_line_size / options.block_size;
  header.array_size = members.size();
  if (options.ssd_id != nullptr) {
    Mix(header.id, options.ssd_id);
    Label(header, options.ssd_id);
  }
  for (size_t index = 0; index < members.count(); ++index) {
    const jbod::Member& member = members[index];
    Mix(header.members, member.size());
    if (const std::optional<jbod::FileStamp> stamp = member.Stamp()) {
      WitnessFile(member, *stamp, header);
    } else {
      const jbod::Testimony said = member.Testify();
      Mix(header.members, member.name().path);
      Mix(header.places, IsCallback(options, index) ? std::string(place) + said.location
                                                    : PlaceOfBlockDevice(member));
      if (said.version != 0) Mix(header.versions, said.version + index);
      if (header.label[0] == '\0') Label(header, said.version_text);
      if (index < mdadm::kMostEditions) header.editions[index] = {member.size(), said.version};
    }
  }
  header.change_times = WitnessChangeTimes(members);
}

uint64_t WitnessChangeTimes(mdadm::MemberSet& members) {
  uint64_t digest = 0;
  for (size_t index = 0; index < members.count(); ++index) {
    if (const std::optional<jbod::FileStamp> stamp = members[index].Stamp()) {
      Mix(digest, static_cast<uint64_t>(stamp->change_time.count()));
      WaitUntilPast(stamp->change_time);
    }
  }
  return digest;
}

std::string FirstOutage(mdadm::MemberSet& members) {
  for (size_t index = 0; index < members.count(); ++index) {
    const std::string outage = members[index].Testify().outage;
    if (!outage.empty()) return fmt::format("{}: {}", members[index].name().Brief(), outage);
  }
  return "";
}

std::string WarningOfSample(const std::string& obstacle, const Header& header) {
  if (obstacle.empty()) return "";
  const char* const without_id =
      header.versions != 0 ? "the members' versions" : "the files' change times";
  return fmt::format(
      "it relies on {} alone, as it could not compare a sample of its blocks with the members: {}",
      header.id != 0 ? "the ssd-id" : without_id, obstacle);
}

const char* ReasonToStartCold(const Header& stored, const Header& now, mdadm::MemberSet& members) {
  if (stored.block_size != now.block_size) return "it was made for another block size";
  if (Differs(Layout::Of(stored).line_blocks, now.line_blocks))
    return "it was made for another line size";
  if (stored.members != now.members) return "it was made for other members";
  if (Differs(stored.places, now.places))
    return "it was made for a member in another place (its path, URL or server differs)";
  if (stored.versions != now.versions) return "it was made for another version of a member";
  if (stored.id != now.id) return "it was made with another id";
  if (stored.writing == 0 && stored.change_times != now.change_times) return "a member has changed";
  if (IsAnotherFile(stored, now)) return "it was made for another file with the same inode number";
  if (now.id != 0) return nullptr;
  if (!AllShowChanges(members)) {
    return "a member is not a file and reports no version, so a change to it cannot be detected "
           "(to start warm, set an ssd-id)";
  }
  if (stored.writing != 0) return kLeftWriting;
  // These may differ after a reboot, which is why an id overrides them.
  if (stored.file_systems != now.file_systems) return "a member is on another file system";
  // Only the stored digest may be absent: an image that no longer shows as one may be any other.
  if (stored.images != 0 && stored.images != now.images) {
    return "a member is in an image that may have been rebuilt, such as a squashfs (to start warm, "
           "set an ssd-id)";
  }
  return nullptr;
}

}  // namespace blk::ssd
