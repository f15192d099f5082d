#include "tester/readers/bytes/archive.h"

#include <archive.h>
#include <archive_entry.h>
#include <fmt/core.h>

#include <algorithm>
#include <cerrno>
#include <clocale>
#include <exception>
#include <new>

#include "tester/readers/input_error.h"

namespace tester::readers {
namespace {

bool IsLeftByMacOs(std::string_view path) {
  const std::string_view file = path.substr(path.rfind('/') + 1);
  return file.starts_with("._") || file == ".DS_Store";
}

class ArchiveStream : public ByteStream {
 public:
  ArchiveStream(std::unique_ptr<ByteStream> source, const Packing& packing, std::string member)
      : ByteStream(source->name() + (member.empty() ? "" : ":" + member)),
        source_(std::move(source)),
        packing_(packing),
        member_(std::move(member)) {
    if (archive_ == nullptr) throw std::bad_alloc();
    Support();
    errno = 0;
    Check(archive_read_open(archive_.get(), this, nullptr, Supply, nullptr));
    // libarchive would pass on as it is what it does not know for compressed.
    if (!packing.has_members && archive_filter_count(archive_.get()) < 2) {
      RefuseCorrupt(name(), packing.name, "its header is cut short or damaged");
    }
    has_data_ = NextWanted();
    if (!has_data_ && packing_.has_members) {
      CheckEnd();
      RefuseMembers(member_.empty() ? "no file" : "no file of that name");
    }
  }

 private:
  static constexpr size_t kChunkSize = size_t{128} << 10;  // more than a zip's longest trailer
  static constexpr size_t kNamesShown = 20;

  void Support() {
    archive* const reader = archive_.get();
    if (packing_.name == "zip") return Check(archive_read_support_format_zip_streamable(reader));
    if (packing_.name == "tar") {
      Check(archive_read_support_format_tar(reader));
      return Check(
          archive_read_set_format_option(reader, "tar", "read_concatenated_archives", "1"));
    }
    Check(packing_.name == "lz4" ? archive_read_support_filter_lz4(reader)
                                 : archive_read_support_filter_bzip2(reader));
    Check(archive_read_support_format_raw(reader));
    Check(archive_read_support_format_empty(reader));
  }

  // No exception may pass through libarchive.
  static la_ssize_t Supply(archive*, void* context, const void** bytes) {
    auto& stream = *static_cast<ArchiveStream*>(context);
    try {
      const std::string_view chunk = stream.ReadChunk();
      *bytes = chunk.data();
      return std::ssize(chunk);
    } catch (...) {
      stream.source_failure_ = std::current_exception();
      return ARCHIVE_FATAL;
    }
  }

  std::string_view ReadChunk() {
    latest_.erase(0, latest_.size() - std::min(latest_.size(), kChunkSize));
    const std::string_view chunk = source_->Peek(kChunkSize);
    const size_t size = chunk.size();
    latest_ += chunk;
    source_->Skip(size);
    supplied_ += size;
    source_ended_ = size == 0;
    return std::string_view(latest_).substr(latest_.size() - size);
  }

  size_t Produce(std::span<char> out) override {
    errno = 0;
    const la_ssize_t size =
        has_data_ ? archive_read_data(archive_.get(), out.data(), out.size()) : 0;
    Check(size);
    if (size > 0) return static_cast<size_t>(size);
    if (has_data_ && packing_.has_members && NextWanted()) {
      while (files_ <= kNamesShown && NextWanted()) {
      }
      RefuseMembers(member_.empty() ? "several files" : "several files of that name");
    }
    CheckEnd();
    return 0;
  }

  bool NextWanted() {
    // libarchive gives names in the thread's character set, and none that does not fit in it.
    static const locale_t kUtf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
    const std::unique_ptr<std::remove_pointer_t<locale_t>, locale_t (*)(locale_t)> restore(
        uselocale(kUtf8), uselocale);
    while (true) {
      archive_entry* entry = nullptr;
      errno = 0;
      const int status = archive_read_next_header(archive_.get(), &entry);
      if (status == ARCHIVE_EOF) return false;
      if (status != ARCHIVE_WARN) Check(status);  // which is about names or times
      if (!packing_.has_members) return true;
      const char* const text = archive_entry_pathname(entry);
      const std::string_view path = text != nullptr ? text : "?";
      if (path == "[Content_Types].xml" || path == "mimetype" ||
          path.starts_with("xl/worksheets/")) {
        throw InputError(source_->name(), "this is a spreadsheet or a document; save it as CSV");
      }
      if (archive_entry_filetype(entry) != AE_IFREG || archive_entry_hardlink(entry) != nullptr ||
          IsLeftByMacOs(path)) {
        continue;
      }
      if (++files_ <= kNamesShown) names_ += "\n  " + Quoted(path, 4096);
      if (!member_.empty() && path != member_ && path != "./" + member_) continue;
      if (archive_entry_is_encrypted(entry) != 0)
        throw InputError(name(), "the archive is encrypted; unpack it first");
      return true;
    }
  }

  // libarchive takes a cut between members for the end, and ignores what follows the last. Reading
  // the source to its end also has a gzip around it check its sum.
  void CheckEnd() {
    const auto decoded = static_cast<uint64_t>(archive_filter_bytes(archive_.get(), -1));
    while (!source_ended_) ReadChunk();
    if (packing_.name == "zip") {
      constexpr size_t kTrailerSize = 22;
      const size_t trailer = latest_.rfind("PK\x05\x06");
      if (trailer == std::string::npos || latest_.size() - trailer < kTrailerSize)
        RefuseTruncated(name(), "zip");
    } else if (packing_.name == "tar") {
      if (supplied_ % 512 != 0 || !latest_.ends_with(std::string(1024, '\0')))
        RefuseTruncated(name(), "tar");
    } else if (decoded != supplied_) {
      RefuseCorrupt(name(), packing_.name, "other bytes follow its end");
    }
  }

  void Check(la_ssize_t status) const {
    // libarchive gives its codecs' failures to allocate no number of their own.
    const bool starved = errno == ENOMEM || archive_errno(archive_.get()) == ENOMEM;
    if (source_failure_) std::rethrow_exception(source_failure_);
    if (status >= 0) return;
    if (starved) RefuseForMemory(name(), packing_.name);
    const char* const text = archive_error_string(archive_.get());
    const std::string_view cause = text != nullptr ? text : "it fails its checks";
    if (cause.starts_with("Unsupported") || cause.starts_with("Using external")) {
      throw InputError(name(), fmt::format("this {} data cannot be read here; unpack it first: {}",
                                           packing_.name, cause));
    }
    if (cause.find("runcated") != std::string_view::npos || (text == nullptr && source_ended_))
      RefuseTruncated(name(), packing_.name);
    RefuseCorrupt(name(), packing_.name, cause);
  }

  [[noreturn]] void RefuseMembers(std::string_view what) const {
    throw InputError(name(),
                     fmt::format("the {} archive holds {}{}{}{}", packing_.name, what,
                                 files_ == 0 ? "" : "; unpack it, or choose a trace with --member:",
                                 names_, files_ > kNamesShown ? "\n  and more" : ""));
  }

  std::unique_ptr<ByteStream> source_;
  const Packing& packing_;
  const std::string member_;
  std::string latest_;  // The source's last bytes so far.
  uint64_t supplied_ = 0;
  bool source_ended_ = false;
  std::exception_ptr source_failure_;
  std::unique_ptr<archive, int (*)(archive*)> archive_{archive_read_new(), archive_read_free};
  bool has_data_ = false;
  size_t files_ = 0;
  std::string names_;
};

}  // namespace

std::unique_ptr<ByteStream> OpenArchive(std::unique_ptr<ByteStream> source, const Packing& packing,
                                        const std::string& member) {
  auto stream = std::make_unique<ArchiveStream>(std::move(source), packing, member);
  // So that a README in first place gets the list of members, and is not taken for a bad trace.
  stream->Peek(size_t{1} << 20);
  return stream;
}

}  // namespace tester::readers
