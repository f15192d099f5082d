// A record of every write and sync of an SSD level's file and of one member, from which to make
// what a power cut could leave. The linker's --wrap brings the file's calls here, from any thread.
// It also refuses parallel writes, so that each is a call of its own.

#pragma once

#include <functional>
#include <mutex>
#include <random>
#include <string>
#include <vector>

struct Disks {
  std::string ssd;
  std::string member;
};

struct Event {
  enum Kind { kWrite, kResize, kSync };

  std::string Disks::*disk;
  Kind kind;
  size_t offset = 0;  // or the new size
  std::string bytes{};
};

struct Journal {
  // What the first `count` events leave if nothing is lost, as when a process is killed.
  Disks AfterKill(size_t count) const;

  // The same if each disk drops, reorders and tears whatever it had not synced.
  Disks AfterPowerCut(size_t count, std::mt19937_64& random) const;

  Disks start;
  std::vector<Event> events;
};

// While it lives, time on this thread jumps, so that opening a level has time for only one step of
// loading it.
class HurriedClock {
 public:
  HurriedClock();
  HurriedClock(const HurriedClock&) = delete;
  ~HurriedClock();
};

// Sees every call on a file for as long as it lives. With or without one, no sync is real.
class Recorder {
 public:
  explicit Recorder(Journal& journal);
  Recorder(const Recorder&) = delete;
  ~Recorder();

  void Add(Event event);
  size_t size();
  size_t syncs();  // of the SSD

  // Given the name of a call on the file. May hold it up, or return its error.
  std::function<int(std::string_view call)> hook;
  // Runs on any thread that is about to sleep.
  std::function<void()> before_sleep;

 private:
  std::mutex mutex_;
  Journal& journal_;
};
