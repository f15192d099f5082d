#include "mdadm/src/profile/profile_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <chrono>
#include <cstdio>
#include <string_view>
#include <system_error>

#include "jbod/src/descriptor.h"

namespace blk::profile {
namespace {

// Room for the most ranges, even in UTF-16.
constexpr size_t kLongestFile = 24 << 20;

// Only digits and the header's letters matter, so dropping the other bytes of byte-order marks and
// of UTF-16 and UTF-32 decodes them all.
void KeepAscii(std::string& text) {
  std::erase_if(text, [](char byte) { return byte == 0 || (byte & 0x80) != 0; });
}

char SeparatorOf(std::string_view line) {
  for (const char separator : {'\t', ';', ','}) {
    if (line.find(separator) != std::string_view::npos) return separator;
  }
  return ' ';
}

// Takes the next field off the line, without its quotes and padding.
std::string_view TakeField(std::string_view& line, char separator) {
  line.remove_prefix(std::min(line.find_first_not_of(' '), line.size()));
  const size_t quoted = line.starts_with('"') ? line.find('"', 1) : 0;
  std::string_view field = line.substr(0, line.find(separator, quoted));
  line.remove_prefix(std::min(field.size() + 1, line.size()));
  constexpr std::string_view kPadding = " \"\x1a";
  field.remove_prefix(std::min(field.find_first_not_of(kPadding), field.size()));
  return field.substr(0, field.find_last_not_of(kPadding) + 1);
}

// A spreadsheet may write 1,048,576 or 1.048576E+06.
bool ParseCount(std::string_view field, uint64_t& count) {
  std::string text;
  for (size_t at = 0; at < field.size(); ++at) {
    if (field[at] != ',' || (field.size() - at) % 4 != 0) text += field[at];
  }
  const auto is_all = [&](auto& number) {
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
    return error == std::errc() && end == text.data() + text.size();
  };
  if (is_all(count)) return true;
  double real = 0;
  const bool may_be_thousands = text.size() > 4 && text[text.size() - 4] == '.';
  if (may_be_thousands || !is_all(real) || !(real >= 0 && real < 0x1p63)) return false;
  count = static_cast<uint64_t>(real);
  return static_cast<double>(count) == real;
}

bool IsWord(std::string_view field, std::string_view word) {
  return std::ranges::equal(field, word, {}, [](char letter) { return letter | 0x20; });
}

// Where the two numbers are on a line. A header may move them.
struct Columns {
  static constexpr size_t kMost = 8;
  using Fields = std::array<std::string_view, kMost>;

  bool TakeHeader(const Fields& fields) {
    const auto place_of = [&](std::string_view word) {
      const auto is_it = [&](std::string_view field) { return IsWord(field, word); };
      return static_cast<size_t>(std::ranges::find_if(fields, is_it) - fields.begin());
    };
    if (place_of("offset") == kMost || place_of("size") == kMost) return false;
    *this = {place_of("offset"), place_of("size")};
    return true;
  }

  size_t offset = 0;
  size_t size = 1;
};

Profile Parse(std::string_view text, uint64_t disk_size) {
  Profile profile;
  Columns columns;
  size_t unreadable = 0;
  size_t outside = 0;
  while (!text.empty() && profile.ranges.size() < kMostRanges) {
    std::string_view line = text.substr(0, text.find_first_of("\r\n"));
    text.remove_prefix(std::min(line.size() + 1, text.size()));
    const bool is_blank = line.find_first_not_of(",;\t \"\x1a") == std::string_view::npos;
    if (is_blank || line.starts_with("# ") || line.starts_with("sep=")) continue;
    const char separator = SeparatorOf(line);
    Columns::Fields fields;
    for (std::string_view& field : fields) field = TakeField(line, separator);
    uint64_t offset = 0;
    uint64_t size = 0;
    if (!ParseCount(fields[columns.offset], offset) || !ParseCount(fields[columns.size], size)) {
      unreadable += !columns.TakeHeader(fields);
    } else if (offset >= disk_size) {
      ++outside;
    } else if (size != 0) {
      profile.ranges.push_back({offset, offset + std::min(size, disk_size - offset)});
    }
  }
  const auto warn = [&](bool applies, const std::string& what) {
    if (applies) profile.warning += (profile.warning.empty() ? "ignored " : ", and ") + what;
  };
  warn(unreadable != 0, fmt::format("lines that are not offset,size ({})", unreadable));
  warn(outside != 0, fmt::format("ranges past the end of the disk ({})", outside));
  warn(text.find_first_not_of("\r\n") != std::string_view::npos,
       fmt::format("all but the first {} ranges", kMostRanges));
  return profile;
}

int WriteWhole(int file, std::string_view text) {
  while (!text.empty()) {
    const ssize_t count =
        jbod::Uninterrupted([&] { return write(file, text.data(), text.size()); });
    if (count < 0) return errno;
    text.remove_prefix(static_cast<size_t>(count));
  }
  return fsync(file) == 0 || errno == EINVAL ? 0 : errno;
}

int Publish(const char* from, const char* to, bool replace) {
  if (replace) return rename(from, to);
  if (renameat2(AT_FDCWD, from, AT_FDCWD, to, RENAME_NOREPLACE) == 0) return 0;
  // NFS lacks that flag, but has hard links.
  return errno == EINVAL ? link(from, to) : -1;
}

}  // namespace

std::optional<Profile> ReadProfile(const std::string& path, uint64_t disk_size) {
  const auto failure = [](int error) {
    return Profile{{}, "cannot read: " + std::generic_category().message(error)};
  };
  const jbod::Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  if (file.get() < 0 && errno == ENOENT) return std::nullopt;
  struct stat status {};
  if (file.get() < 0 || fstat(file.get(), &status) < 0) return failure(errno);
  if (!S_ISREG(status.st_mode)) return Profile{{}, "ignored, as it is not a regular file"};

  std::string text(std::min(static_cast<size_t>(status.st_size), kLongestFile), '\0');
  for (size_t done = 0; done < text.size();) {
    const ssize_t count =
        jbod::Uninterrupted([&] { return read(file.get(), &text[done], text.size() - done); });
    if (count < 0) return failure(errno);
    if (count == 0) text.resize(done);
    done += static_cast<size_t>(count);
  }
  const bool is_cut = static_cast<size_t>(status.st_size) > kLongestFile;
  KeepAscii(text);
  if (is_cut) text.resize(text.find_last_of("\r\n") + 1);
  Profile profile = Parse(text, disk_size);
  if (profile.warning.empty() && is_cut) profile.warning = "ignored all but its first 24 MiB";
  if (profile.warning.empty() && profile.ranges.empty()) {
    profile.warning = "has no ranges. Remove it to record a new one";
  }
  return profile;
}

std::string FormatProfile(std::span<const jbod::Extent> ranges) {
  std::string text = "offset,size\n";
  for (const jbod::Extent range : ranges) text += fmt::format("{},{}\n", range.begin, range.size());
  return text;
}

int WriteProfile(const std::string& path, std::span<const jbod::Extent> ranges, bool replace) {
  const std::string text = FormatProfile(ranges);
  const std::string draft =
      fmt::format("{}.{}-{:x}.tmp", path, getpid(),
                  std::chrono::steady_clock::now().time_since_epoch().count());
  const jbod::Descriptor file(open(draft.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666));
  if (file.get() < 0) return errno;
  int error = WriteWhole(file.get(), text);
  if (error == 0 && Publish(draft.c_str(), path.c_str(), replace) < 0) error = errno;
  unlink(draft.c_str());
  return error;
}

}  // namespace blk::profile
