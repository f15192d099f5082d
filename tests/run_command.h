// Runs programs as a user would, but with no shell to reinterpret their arguments.

#pragma once

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <string>
#include <system_error>
#include <vector>

#include "tests/temp_dir.h"

inline constexpr char kTesterPath[] = BLKCACHE_BINARY_DIR "/bin/tester";

struct CommandResult {
  int status = 0;  // as a shell gives it: the exit status, or 128 plus the fatal signal
  std::string out;
  std::string err;
};

// A running program. It is killed if nobody waits for it.
class Process {
 public:
  // argv[0] is looked up on PATH. Standard output goes to `out_fd` if that is given.
  explicit Process(const std::vector<std::string>& argv, const std::string& input = "",
                   int out_fd = -1) {
    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_addopen(&files, 0, dir_.Write("in", input).c_str(), O_RDONLY, 0);
    posix_spawn_file_actions_addopen(&files, 1, dir_.Write("out", "").c_str(), O_WRONLY, 0);
    posix_spawn_file_actions_addopen(&files, 2, dir_.Write("err", "").c_str(), O_WRONLY, 0);
    if (out_fd >= 0) posix_spawn_file_actions_adddup2(&files, out_fd, 1);

    // Tests that run in the background would otherwise pass on an ignored SIGINT.
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    sigset_t all;
    sigfillset(&all);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGDEF);

    std::vector<char*> words(argv.size() + 1);
    for (size_t i = 0; i < argv.size(); ++i) words[i] = const_cast<char*>(argv[i].c_str());
    const int error = posix_spawnp(&pid_, words[0], &files, &attributes, words.data(), environ);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&files);
    if (error != 0) throw std::system_error(error, std::generic_category(), argv[0]);
  }

  ~Process() {
    if (pid_ == 0) return;
    kill(pid_, SIGKILL);
    waitpid(pid_, nullptr, 0);
  }

  pid_t pid() const { return pid_; }

  CommandResult Wait() {
    int status = 0;
    waitpid(pid_, &status, 0);
    pid_ = 0;
    return {WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status),
            ReadFile(dir_.Path("out")), ReadFile(dir_.Path("err"))};
  }

 private:
  TempDir dir_;
  pid_t pid_ = 0;
};

inline CommandResult RunCommand(const std::vector<std::string>& argv,
                                const std::string& input = "") {
  return Process(argv, input).Wait();
}

// The test's target needs add_dependencies(... tester).
inline CommandResult RunTester(std::vector<std::string> arguments, const std::string& input = "") {
  arguments.insert(arguments.begin(), kTesterPath);
  return RunCommand(arguments, input);
}

inline bool IsInstalled(const std::string& program) {
  return RunCommand({"sh", "-c", "command -v \"$0\"", program}).status == 0;
}
