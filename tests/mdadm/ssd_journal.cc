#include "tests/mdadm/ssd_journal.h"

#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <utility>

namespace {

std::atomic<Recorder*> recorder = nullptr;
thread_local int clock_jumps = -1;  // so far, or -1 if the clock is true

// Keeps each `grain` bytes of a write with even odds, or all of it if that is 0.
void Apply(const Event& event, Disks& disks, size_t grain, std::mt19937_64& random) {
  std::string& disk = disks.*event.disk;
  if (event.kind == Event::kResize) disk.resize(event.offset);
  if (event.kind != Event::kWrite) return;
  disk.resize(std::max(disk.size(), event.offset + event.bytes.size()));
  const size_t step = grain != 0 ? grain : event.bytes.size();
  for (size_t at = 0; at < event.bytes.size(); at += step) {
    if (grain == 0 || random() % 2 == 0) event.bytes.copy(&disk[event.offset + at], step, at);
  }
}

bool Fails(std::string_view call) {
  const int error = recorder != nullptr && recorder.load()->hook ? recorder.load()->hook(call) : 0;
  if (error != 0) errno = error;
  return error != 0;
}

void Note(Event::Kind kind, off_t offset = 0, std::string bytes = {}) {
  if (recorder == nullptr) return;
  recorder.load()->Add({&Disks::ssd, kind, static_cast<size_t>(offset), std::move(bytes)});
}

}  // namespace

Disks Journal::AfterKill(size_t count) const {
  Disks disks = start;
  std::mt19937_64 unused;
  for (size_t at = 0; at < count; ++at) Apply(events[at], disks, 0, unused);
  return disks;
}

Disks Journal::AfterPowerCut(size_t count, std::mt19937_64& random) const {
  Disks disks = start;
  for (const auto disk : {&Disks::ssd, &Disks::member}) {
    std::vector<const Event*> unsynced;
    for (size_t at = 0; at < count; ++at) {
      if (events[at].disk != disk) continue;
      unsynced.push_back(&events[at]);
      if (events[at].kind != Event::kSync) continue;
      for (const Event* event : std::exchange(unsynced, {})) Apply(*event, disks, 0, random);
    }
    std::ranges::shuffle(unsynced, random);
    const uint64_t thirds_kept = random() % 4;
    for (const Event* event : unsynced) {
      const size_t grain = std::array<size_t, 4>{0, 0, 512, 16}[random() % 4];
      if (random() % 3 < thirds_kept) Apply(*event, disks, grain, random);
    }
  }
  return disks;
}

HurriedClock::HurriedClock() { clock_jumps = 0; }
HurriedClock::~HurriedClock() { clock_jumps = -1; }

Recorder::Recorder(Journal& journal) : journal_(journal) { recorder = this; }
Recorder::~Recorder() { recorder = nullptr; }

void Recorder::Add(Event event) {
  const std::lock_guard guard(mutex_);
  journal_.events.push_back(std::move(event));
}

size_t Recorder::size() {
  const std::lock_guard guard(mutex_);
  return journal_.events.size();
}

size_t Recorder::syncs() {
  const std::lock_guard guard(mutex_);
  return static_cast<size_t>(std::ranges::count_if(journal_.events, [](const Event& event) {
    return event.disk == &Disks::ssd && event.kind == Event::kSync;
  }));
}

extern "C" {

decltype(pread) __real_pread;
decltype(pwrite) __real_pwrite;
decltype(ftruncate) __real_ftruncate;

ssize_t __wrap_pread(int fd, void* out, size_t length, off_t offset) {
  return Fails("pread") ? -1 : __real_pread(fd, out, length, offset);
}

ssize_t __wrap_pwrite(int fd, const void* data, size_t length, off_t offset) {
  if (Fails("pwrite")) return -1;
  Note(Event::kWrite, offset, {static_cast<const char*>(data), length});
  return __real_pwrite(fd, data, length, offset);
}

int __wrap_ftruncate(int fd, off_t size) {
  if (Fails("ftruncate")) return -1;
  Note(Event::kResize, size);
  return __real_ftruncate(fd, size);
}

int __wrap_fdatasync(int) {
  if (Fails("fdatasync")) return -1;
  Note(Event::kSync);
  return 0;
}

decltype(nanosleep) __real_nanosleep;
int __wrap_nanosleep(const timespec* time, timespec* left) {
  if (const Recorder* present = recorder; present != nullptr && present->before_sleep)
    present->before_sleep();
  return __real_nanosleep(time, left);
}

long __real_syscall(long, long, long, long, long, long, long);
long __wrap_syscall(long number, long a, long b, long c, long d, long e, long f) {
  if (number == SYS_io_setup) return errno = ENOSYS, -1;
  return __real_syscall(number, a, b, c, d, e, f);
}

// std::chrono::steady_clock::now(), which gives nanoseconds.
int64_t __real__ZNSt6chrono3_V212steady_clock3nowEv();
int64_t __wrap__ZNSt6chrono3_V212steady_clock3nowEv() {
  const int64_t jumps = clock_jumps < 0 ? 0 : clock_jumps++;
  return __real__ZNSt6chrono3_V212steady_clock3nowEv() + jumps * 500'000'000;
}

int __wrap_fsync(int fd) { return __wrap_fdatasync(fd); }

}  // extern "C"
