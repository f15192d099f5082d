#include "mdadm/src/ssd/inspect.h"

#include <algorithm>

#include "mdadm/src/ssd/loader.h"
#include "mdadm/src/ssd/witness.h"

namespace blk::ssd {
namespace {

void DescribeHeader(const Header& header, Contents& contents) {
  const Layout layout = Layout::Of(header);
  contents.format = header.version;
  contents.block_size = layout.block_size;
  contents.line_size = layout.line_size();
  contents.size = layout.blocks() * layout.block_size;
  contents.array_size = header.array_size;
  contents.has_id = header.id != 0;
  contents.has_versions = header.versions != 0;
  contents.label.assign(header.label.begin(), std::ranges::find(header.label, '\0'));
  contents.was_left_writing = header.writing != 0;
}

void DescribeBlocks(const Directory& directory, Contents& contents) {
  std::vector<jbod::Extent>& ranges = contents.ranges;
  directory.ForEachBlock([&](uint64_t block, const Entry& entry) {
    ++contents.blocks;
    contents.cold_blocks += entry.is_cold();
    contents.hot_blocks += entry.heat() != 0;
    const uint64_t begin = block * contents.block_size;
    if (ranges.empty() || ranges.back().end != begin) ranges.push_back({begin, begin});
    ranges.back().end += contents.block_size;
  });
  if (ranges.empty()) return;
  std::ranges::sort(ranges, {}, &jbod::Extent::begin);
  size_t last = 0;
  for (const jbod::Extent range : std::span(ranges).subspan(1)) {
    if (ranges[last].end != range.begin) ranges[++last].begin = range.begin;
    ranges[last].end = range.end;
  }
  ranges.resize(last + 1);
  if (contents.array_size != 0)
    ranges.back().end = std::min(ranges.back().end, contents.array_size);
}

Contents InspectOnce(SsdFile& file, const mdadm_array_options& options) {
  Contents contents;
  if (!file.stored()) {
    contents.reason_to_start_cold = file.reason_for_none();
    return contents;
  }
  const Header& stored = *file.stored();
  DescribeHeader(stored, contents);

  std::optional<mdadm::MemberSet> members;
  const char* reason = stored.writing != 0 && stored.id == 0 ? kLeftWriting : nullptr;
  if (options.member_count != 0) {
    mdadm_array_options looking = options;
    looking.flags = MDADM_ARRAY_READ_ONLY | MDADM_ARRAY_NO_LOCK;
    looking.block_size = stored.block_size;
    looking.ssd_line_size = 0;
    Header now;
    Witness(members.emplace(looking), looking, "", now);
    reason = ReasonToStartCold(stored, now, *members);
    if (now.members == stored.members) contents.array_size = members->size();
  }

  const Regions marked = file.ReadRegions();
  contents.marked_regions = marked.count();
  const bool has_size = contents.array_size != 0 && contents.array_size <= INT64_MAX;
  Directory directory(engine::PolicyKind::BuiltIn(policy::Registry::Find("fifo").value()),
                      Layout::Of(stored));
  Journal journal(stored, 0);
  Loader loader(file, has_size ? marked : Regions(), has_size ? contents.array_size : INT64_MAX,
                directory, journal);
  while (!loader.is_done()) loader.Step();
  if (members && reason == nullptr) loader.TakeSample(*members, true, RandomNumber());
  contents.reason_to_start_cold = reason != nullptr ? reason : loader.FindFault();
  contents.warning = WarningOfSample(loader.sample_obstacle(), stored);
  DescribeBlocks(directory, contents);
  return contents;
}

uint64_t EpochOf(const SsdFile& file) { return file.stored().value_or(Header()).journal_epoch; }

}  // namespace

// A running array may start its journal again meanwhile, which would pass for damage.
Contents Inspect(const mdadm_array_options& options) {
  constexpr int kMostTries = 5;
  for (int tries = 1;; ++tries) {
    SsdFile file(options.ssd);
    Contents contents = InspectOnce(file, options);
    if (EpochOf(SsdFile(options.ssd)) == EpochOf(file)) return contents;
    if (tries < kMostTries) continue;
    if (!contents.warning.empty()) contents.warning += "; ";
    contents.warning += "the file kept changing while it was read, so this report may be wrong";
    return contents;
  }
}

}  // namespace blk::ssd
