// A child process that does not outlive its owner.

#pragma once

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <csignal>
#include <string>
#include <system_error>
#include <thread>
#include <vector>

namespace bench {

// Once set, every turn throws, and so unmounts and removes its files.
inline std::atomic<bool> interrupted = false;

class Process {
 public:
  // All that it prints goes to the file `log`.
  Process(std::vector<std::string> command, const std::string& log) {
    std::vector<char*> argv(command.size() + 1);
    for (size_t i = 0; i < command.size(); i++) argv[i] = command[i].data();
    pid_ = fork();
    if (pid_ < 0) throw std::system_error(errno, std::generic_category(), "fork");
    if (pid_ > 0) return;
    // Ctrl-C must reach only the owner, which stops things in order.
    setpgid(0, 0);
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    const int fd = open(log.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    if (fd >= 0 && dup2(fd, STDOUT_FILENO) >= 0 && dup2(fd, STDERR_FILENO) >= 0) {
      execvp(argv[0], argv.data());
    }
    _exit(127);
  }
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process() {
    if (Running()) kill(pid_, SIGTERM);
    if (Wait(std::chrono::seconds(10))) return;
    kill(pid_, SIGKILL);
    waitpid(pid_, nullptr, 0);
  }

  bool Running() {
    if (pid_ > 0 && waitpid(pid_, &status_, WNOHANG) != 0) pid_ = 0;
    return pid_ > 0;
  }

  bool Succeeded() { return !Running() && status_ == 0; }

  // Returns whether it ended in time.
  bool Wait(std::chrono::seconds limit) {
    const auto deadline = std::chrono::steady_clock::now() + limit;
    while (Running() && std::chrono::steady_clock::now() < deadline) {
      std::this_thread::sleep_for(std::chrono::milliseconds(5));
    }
    return !Running();
  }

 private:
  pid_t pid_ = 0;
  int status_ = -1;
};

}  // namespace bench
