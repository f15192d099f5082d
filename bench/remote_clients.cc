#include "bench/remote_clients.h"

#include <array>
#include <random>

#include "bench/remote_disk.h"

namespace bench {
namespace {

void CheckBytes(uint64_t offset, std::span<const char> got) {
  std::vector<char> expected(got.size());
  FillFromDisk(offset, expected);
  if (!std::ranges::equal(got, expected)) {
    throw std::runtime_error("wrong bytes at " + std::to_string(offset));
  }
}

void CheckCopy(const std::string& path, uint64_t disk_size) {
  std::ifstream copy(path, std::ios::binary);
  std::vector<char> got;
  for (uint64_t offset = 0; offset < disk_size; offset += got.size()) {
    got.resize(std::min<uint64_t>(1 << 20, disk_size - offset));
    if (!copy.read(got.data(), std::ssize(got))) throw std::runtime_error("the copy is short");
    CheckBytes(offset, got);
  }
}

}  // namespace

Clock::time_point CopyWhole(const Nbdkit& server, uint64_t disk_size) {
  const TempDir dir;
  Process copier({"nbdcopy", server.uri(), dir.Path("out")}, dir.Path("log"));
  while (!copier.Wait(std::chrono::seconds(1))) {
    if (interrupted) throw std::runtime_error("interrupted");
  }
  const Clock::time_point end = Clock::now();
  if (!copier.Succeeded()) throw std::runtime_error("nbdcopy failed: " + ReadFile(dir.Path("log")));
  CheckCopy(dir.Path("out"), disk_size);
  return end;
}

double ReadAtRandom(const Nbdkit& server, uint64_t disk_size, double seconds) {
  constexpr size_t kReadSize = 4096;
  struct Slot {
    int64_t cookie = 0;  // 0 while it is idle.
    uint64_t offset = 0;
    std::array<char, kReadSize> bytes;
  };
  std::vector<Slot> slots(16);
  const NbdHandle nbd = server.Connect();
  std::mt19937_64 random(1);
  const Clock::time_point start = Clock::now();
  const auto elapsed = [&] { return std::chrono::duration<double>(Clock::now() - start).count(); };
  double reads = 0;
  while (true) {
    if (interrupted) throw std::runtime_error("interrupted");
    for (Slot& slot : slots) {
      if (slot.cookie != 0) {
        const int done = nbd_aio_command_completed(nbd.get(), static_cast<uint64_t>(slot.cookie));
        server.Require(done >= 0);
        if (done == 0) continue;
        CheckBytes(slot.offset, slot.bytes);
        reads++;
        slot.cookie = 0;
      }
      if (elapsed() >= seconds) continue;
      slot.offset = random() % (disk_size / kReadSize) * kReadSize;
      slot.cookie = nbd_aio_pread(nbd.get(), slot.bytes.data(), kReadSize, slot.offset, {}, 0);
      server.Require(slot.cookie > 0);
    }
    if (std::ranges::count(slots, 0, &Slot::cookie) == std::ssize(slots)) break;
    if (nbd_aio_in_flight(nbd.get()) > 0) server.Require(nbd_poll(nbd.get(), 100) >= 0);
  }
  const double rate = reads / elapsed();
  nbd_shutdown(nbd.get(), 0);
  return rate;
}

}  // namespace bench
