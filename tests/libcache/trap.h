#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include <atomic>
#include <csignal>

// A page whose first reader stops in a signal handler, until it is let go.
class Trap {
 public:
  Trap() {
    sprung = open = false;
    page = mmap(nullptr, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    struct sigaction action = {};
    action.sa_handler = [](int) {
      sprung = true;
      while (!open) usleep(100);
      mprotect(page, 4096, PROT_READ);
    };
    sigaction(SIGSEGV, &action, &before_);
  }
  ~Trap() {
    sigaction(SIGSEGV, &before_, nullptr);
    munmap(page, 4096);
  }

  static inline void* page;
  static inline std::atomic<bool> sprung;
  static inline std::atomic<bool> open;

 private:
  struct sigaction before_ = {};
};
