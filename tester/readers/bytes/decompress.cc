#include "tester/readers/bytes/decompress.h"

#include <fmt/core.h>
#include <lzma.h>
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include <algorithm>
#include <cstdint>
#include <new>
#include <vector>

#include "tester/readers/bytes/archive.h"
#include "tester/readers/input_error.h"

namespace tester::readers {
namespace {

using namespace std::string_view_literals;

// An archive says how much history its decoder must keep. 2 GiB is what `zstd --long=31` asks for.
#ifdef FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION
constexpr int kMaxWindowLog = 24;
#else
constexpr int kMaxWindowLog = sizeof(size_t) == 8 ? 31 : 30;
#endif

// What the codecs share: feeding them input, and telling a clean end from a cut.
class Decompressor : public ByteStream {
 protected:
  Decompressor(std::unique_ptr<ByteStream> source, std::string_view codec)
      : ByteStream(source->name()), source_(std::move(source)), codec_(codec) {}

  [[noreturn]] void Fail(std::string_view cause) const { RefuseCorrupt(name(), codec_, cause); }
  [[noreturn]] void FailForMemory() const { RefuseForMemory(name(), codec_); }
  [[noreturn]] void FailForWindow() const {
    throw InputError(name(), fmt::format("the {} data asks for more memory than the limit, {} MiB",
                                         codec_, 1 << (kMaxWindowLog - 20)));
  }

  std::span<char> input_;  // Read but not yet decoded. Empty during Decode only at the file's end.
  bool between_members_ = false;

 private:
  // Decodes some of input_ into `out`, and returns the bytes written.
  virtual size_t Decode(std::span<char> out) = 0;

  size_t Produce(std::span<char> out) final {
    while (true) {
      if (input_.empty()) input_ = std::span(buffer_).first(source_->Read(buffer_));
      const bool file_ended = input_.empty();
      if (file_ended && between_members_) return 0;
      if (const size_t size = Decode(out); size > 0) return size;
      if (file_ended && !between_members_) RefuseTruncated(name(), codec_);
    }
  }

  std::unique_ptr<ByteStream> source_;
  std::string_view codec_;
  std::vector<char> buffer_ = std::vector<char>(size_t{64} << 10);
};

class GzipStream : public Decompressor {
 public:
  explicit GzipStream(std::unique_ptr<ByteStream> source)
      : Decompressor(std::move(source), "gzip") {
    constexpr int kExpectGzipHeader = 16;
    if (inflateInit2(&state_, MAX_WBITS + kExpectGzipHeader) != Z_OK) throw std::bad_alloc();
  }
  ~GzipStream() override { inflateEnd(&state_); }

 private:
  size_t Decode(std::span<char> out) override {
    if (between_members_) {
      // gzip itself allows the zeros that pad a file to a whole block.
      while (!input_.empty() && input_.front() == 0) input_ = input_.subspan(1);
      if (input_.empty()) return 0;
      inflateReset(&state_);
    }
    const auto room = static_cast<uInt>(std::min<size_t>(out.size(), UINT32_MAX));
    state_.next_in = reinterpret_cast<Bytef*>(input_.data());
    state_.avail_in = static_cast<uInt>(input_.size());
    state_.next_out = reinterpret_cast<Bytef*>(out.data());
    state_.avail_out = room;
    const int status = inflate(&state_, Z_NO_FLUSH);
    if (status == Z_MEM_ERROR) FailForMemory();
    if (status != Z_OK && status != Z_STREAM_END && status != Z_BUF_ERROR) {
      Fail(state_.msg != nullptr ? state_.msg : zError(status));
    }
    between_members_ = status == Z_STREAM_END;
    input_ = input_.last(state_.avail_in);
    return room - state_.avail_out;
  }

  z_stream state_{};
};

class ZstdStream : public Decompressor {
 public:
  explicit ZstdStream(std::unique_ptr<ByteStream> source)
      : Decompressor(std::move(source), "zstd"), state_(ZSTD_createDCtx()) {
    if (state_ == nullptr) throw std::bad_alloc();
    ZSTD_DCtx_setParameter(state_, ZSTD_d_windowLogMax, kMaxWindowLog);
  }
  ~ZstdStream() override { ZSTD_freeDCtx(state_); }

 private:
  size_t Decode(std::span<char> out) override {
    ZSTD_inBuffer from{input_.data(), input_.size(), 0};
    ZSTD_outBuffer to{out.data(), out.size(), 0};
    const size_t status = ZSTD_decompressStream(state_, &to, &from);
    if (ZSTD_getErrorCode(status) == ZSTD_error_memory_allocation) FailForMemory();
    if (ZSTD_getErrorCode(status) == ZSTD_error_frameParameter_windowTooLarge) FailForWindow();
    if (ZSTD_isError(status)) Fail(ZSTD_getErrorName(status));
    between_members_ = status == 0;
    input_ = input_.subspan(from.pos);
    return to.pos;
  }

  ZSTD_DCtx* state_;
};

class XzStream : public Decompressor {
 public:
  explicit XzStream(std::unique_ptr<ByteStream> source) : Decompressor(std::move(source), "xz") {
    if (lzma_stream_decoder(&state_, uint64_t{1} << kMaxWindowLog, LZMA_CONCATENATED) != LZMA_OK)
      throw std::bad_alloc();
  }
  ~XzStream() override { lzma_end(&state_); }

 private:
  size_t Decode(std::span<char> out) override {
    state_.next_in = reinterpret_cast<const uint8_t*>(input_.data());
    state_.avail_in = input_.size();
    state_.next_out = reinterpret_cast<uint8_t*>(out.data());
    state_.avail_out = out.size();
    const lzma_ret status = lzma_code(&state_, input_.empty() ? LZMA_FINISH : LZMA_RUN);
    if (status == LZMA_MEM_ERROR) FailForMemory();
    if (status == LZMA_MEMLIMIT_ERROR) FailForWindow();
    if (status != LZMA_OK && status != LZMA_STREAM_END && status != LZMA_BUF_ERROR) {
      Fail("it fails its checks");
    }
    between_members_ = status == LZMA_STREAM_END;
    input_ = input_.last(state_.avail_in);
    return out.size() - state_.avail_out;
  }

  lzma_stream state_{};
};

constexpr Packing kPackings[] = {
    {"gzip", 0, "\x1f\x8b\x08"},       {"zstd", 0, "\x28\xb5\x2f\xfd"},
    {"zstd", 1, "\x2a\x4d\x18"},  // pzstd's skippable frame
    {"xz", 0, "\xfd\x37zXZ"},          {"tar", 257, "ustar\0"sv, true},
    {"tar", 257, "ustar  \0"sv, true}, {"zip", 0, "PK\x03\x04", true},
    {"zip", 0, "PK\x05\x06", true},    {"bzip2", 4, "1AY&SY"},
    {"bzip2", 4, "\x17rE8P\x90"},  // a stream of no bytes
    {"lz4", 0, "\x04\x22\x4d\x18"},    {"lz4", 0, "\x02\x21\x4c\x18"},
};

constexpr std::pair<std::string_view, std::string_view> kForeignFiles[] = {
    {"7z\xbc\xaf", "this is a 7z archive; unpack it first"},
    {"Rar!\x1a", "this is a RAR archive; unpack it first"},
    {"PAR1\x15", "this is a Parquet file; save it as CSV"},
    {"\x07tae", "this is blktrace's binary output; run blkparse on it first"},
    {"PERFILE2", "this is perf's binary output; run 'perf script' on it first"},
    {"\x17\x08\x44tracing",
     "this is trace-cmd's binary output; run 'trace-cmd report' on it first"},
};

bool Begins(std::string_view start, const Packing& packing) {
  const std::string_view there = start.substr(std::min(packing.signature_offset, start.size()));
  if (there.starts_with(packing.signature))
    return packing.signature_offset != 1 || (start[0] & 0xf0) == 0x50;
  // It may be cut short within its signature.
  return packing.signature.starts_with(there) &&
         (packing.name == "bzip2" ? start.starts_with("BZh")
                                  : packing.name == "gzip" && start.size() == 2);
}

}  // namespace

std::unique_ptr<ByteStream> Decompressed(std::unique_ptr<ByteStream> stream, std::string member) {
  // A compressed trace in a compressed archive may be compressed again by its download. The bound
  // stops an archive that holds itself.
  constexpr int kMaxLayers = 4;
  for (int layer = 0; layer < kMaxLayers; ++layer) {
    const std::string_view start = stream->Peek(512);
    const Packing* packing =
        std::ranges::find_if(kPackings, [&](auto& row) { return Begins(start, row); });
    if (packing == std::end(kPackings)) break;
    if (packing->name == "gzip") {
      stream = std::make_unique<GzipStream>(std::move(stream));
    } else if (packing->name == "zstd") {
      stream = std::make_unique<ZstdStream>(std::move(stream));
    } else if (packing->name == "xz") {
      stream = std::make_unique<XzStream>(std::move(stream));
    } else {
      stream = OpenArchive(std::move(stream), *packing,
                           packing->has_members ? std::exchange(member, "") : "");
    }
  }
  for (const auto& [signature, advice] : kForeignFiles) {
    if (stream->Peek(signature.size()) == signature) throw InputError(stream->name(), advice);
  }
  if (!member.empty()) throw InputError(stream->name(), "--member needs a tar or zip archive");
  return stream;
}

}  // namespace tester::readers
