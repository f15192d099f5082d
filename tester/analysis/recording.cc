#include "tester/analysis/recording.h"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <string>
#include <system_error>

namespace tester {
namespace {

constexpr uint64_t kBytesPerAccess = sizeof(uint64_t) + sizeof(uint8_t);

// Returns -1 on failure. Having no name, the file goes when the process does, however it ends.
int OpenNamelessFile() {
  const char* const variable = std::getenv("TMPDIR");
  const std::string folder = variable != nullptr && *variable != '\0' ? variable : "/tmp";
  int file = open(folder.c_str(), O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
  if (file >= 0) return file;
  std::string path = folder + "/tester-XXXXXX";  // for file systems without O_TMPFILE
  file = mkostemp(path.data(), O_CLOEXEC);
  if (file >= 0) unlink(path.c_str());
  return file;
}

template <typename T>
bool WriteAt(int file, std::span<const T> data, uint64_t offset) {
  return pwrite(file, data.data(), data.size_bytes(), static_cast<off_t>(offset)) ==
         static_cast<ssize_t>(data.size_bytes());
}

template <typename T>
void ReadAt(int file, std::span<T> data, uint64_t offset) {
  const ssize_t got = pread(file, data.data(), data.size_bytes(), static_cast<off_t>(offset));
  if (got == static_cast<ssize_t>(data.size_bytes())) return;
  throw std::system_error(got < 0 ? errno : EIO, std::generic_category(),
                          "cannot read the trace back from its temporary file");
}

}  // namespace

Recording::~Recording() {
  if (file_ >= 0) close(file_);
}

void Recording::Append(const Accesses& accesses) {
  Batch& batch = batches_.emplace_back(Batch{size_, accesses.size(), std::nullopt});
  if (size_ + accesses.size() <= accesses_in_memory_ || !Spill(accesses)) {
    BatchBuffer& memory = batch.memory.emplace(accesses.size());
    std::ranges::copy(accesses.pages, memory.pages().begin());
    std::ranges::copy(accesses.writes, memory.writes().begin());
  }
  size_ += accesses.size();
}

bool Recording::Spill(const Accesses& accesses) {
  if (file_ < 0) file_ = OpenNamelessFile();
  const uint64_t offset = size_ * kBytesPerAccess;
  if (file_ >= 0 && WriteAt(file_, accesses.pages, offset) &&
      WriteAt(file_, accesses.writes, offset + accesses.pages.size_bytes())) {
    return true;
  }
  accesses_in_memory_ = UINT64_MAX;
  return false;
}

void Recording::Play(const AccessConsumer& consume) const {
  BatchBuffer buffer(file_ < 0 ? 0 : BatchBuffer::kCapacity);
  for (const Batch& batch : batches_) {
    if (batch.memory) {
      consume(batch.memory->View(batch.start, batch.size));
      continue;
    }
    const uint64_t offset = batch.start * kBytesPerAccess;
    ReadAt(file_, buffer.pages().first(batch.size), offset);
    ReadAt(file_, buffer.writes().first(batch.size), offset + batch.size * sizeof(uint64_t));
    consume(buffer.View(batch.start, batch.size));
  }
}

}  // namespace tester
