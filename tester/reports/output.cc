#include "tester/reports/output.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <filesystem>
#include <optional>
#include <stdexcept>
#include <utility>

namespace tester {
namespace {

namespace fs = std::filesystem;

constexpr int kFatalSignals[] = {SIGHUP, SIGINT, SIGQUIT, SIGPIPE, SIGTERM, SIGXCPU, SIGXFSZ};

std::atomic<const char*> unfinished_file = nullptr;

[[noreturn]] void FailToWrite(std::string_view path, int error = errno) {
  throw std::runtime_error(fmt::format(
      "{}: cannot write: {}", path == "-" ? "standard output" : path, std::strerror(error)));
}

void RemoveUnfinishedFileAndDie(int signal) {
  if (const char* path = unfinished_file.load()) unlink(path);
  std::signal(signal, SIG_DFL);
  std::raise(signal);
}

void CatchFatalSignals() {
  for (const int signal : kFatalSignals) {
    struct sigaction action {};
    sigaction(signal, nullptr, &action);
    // One that is ignored, as under nohup, stays so.
    if (action.sa_handler == SIG_DFL) std::signal(signal, RemoveUnfinishedFileAndDie);
  }
}

std::optional<struct stat> Status(const std::string& path, int fd_for_dash) {
  struct stat status {};
  if ((path == "-" ? fstat(fd_for_dash, &status) : stat(path.c_str(), &status)) != 0) return {};
  return status;
}

bool SameFile(const std::optional<struct stat>& a, const std::optional<struct stat>& b) {
  return a && b && a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

// Also true of /dev/stdout, which must not be replaced when it leads to a redirected file.
bool IsStandardOutput(const std::string& path) {
  return path == "-" || SameFile(Status(path, STDOUT_FILENO), Status("-", STDOUT_FILENO));
}

// The file that open() would write, even at the end of a dangling link.
fs::path FollowLinks(const std::string& path) {
  constexpr int kMaxLinks = 40;
  std::error_code error;
  fs::path target = fs::absolute(path, error);
  for (int links = 0; fs::is_symlink(target, error); ++links) {
    if (links == kMaxLinks) FailToWrite(path, ELOOP);
    target = target.parent_path() / fs::read_symlink(target, error);
  }
  target = fs::weakly_canonical(target, error);
  if (error) FailToWrite(path, error.value());
  return target;
}

void CheckWritable(const std::string& path) {
  if (IsStandardOutput(path)) return;
  if (const auto status = Status(path, STDOUT_FILENO)) {
    if (S_ISDIR(status->st_mode)) FailToWrite(path, EISDIR);
    if (access(path.c_str(), W_OK) != 0) FailToWrite(path);
    if (!S_ISREG(status->st_mode)) return;
  } else if (errno != ENOENT) {
    FailToWrite(path);
  }
  if (access(FollowLinks(path).parent_path().c_str(), W_OK | X_OK) != 0) FailToWrite(path);
}

void CheckNotAnInput(const std::string& output, const std::vector<std::string>& inputs) {
  const auto status = Status(output, STDOUT_FILENO);
  if (!status || S_ISCHR(status->st_mode) || S_ISSOCK(status->st_mode)) return;  // two-way files
  for (const std::string& input : inputs) {
    if (SameFile(status, Status(input, STDIN_FILENO))) {
      throw std::runtime_error(fmt::format("{}: is also an input, and would be lost", output));
    }
  }
}

// Creates a file beside `target`, so that rename() can move it there. Returns -1 on failure.
int CreateTemporary(const fs::path& target, std::string* name) {
  CatchFatalSignals();
  for (int attempt = 0;; ++attempt) {
    *name = target.parent_path() / fmt::format(".tester-{}-{}.tmp", getpid(), attempt);
    // Named before it exists, so that no signal can come between the two.
    unfinished_file = name->c_str();
    const int fd = open(name->c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (fd >= 0) return fd;
    unfinished_file = nullptr;
    if (errno != EEXIST) return -1;
  }
}

}  // namespace

void Print(std::string_view text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size()) FailToWrite("-");
}

void FlushStandardOutput() {
  if (std::ferror(stdout) != 0 || std::fflush(stdout) != 0)
    FailToWrite("-", errno != 0 ? errno : EIO);
}

void CheckOutputPaths(const std::vector<std::string>& outputs,
                      const std::vector<std::string>& inputs) {
  std::vector<fs::path> targets;
  for (const std::string& output : outputs) {
    if (output.empty()) continue;
    CheckNotAnInput(output, inputs);
    CheckWritable(output);
    const fs::path target = IsStandardOutput(output) ? "-" : FollowLinks(output);
    for (const fs::path& earlier : targets) {
      if (earlier == target && target != "/dev/null") {
        throw std::runtime_error(fmt::format("{}: is named for two outputs", output));
      }
    }
    targets.push_back(target);
  }
}

OutputFile::OutputFile(std::string path) : path_(std::move(path)) {
  CheckWritable(path_);
  const auto old = Status(path_, STDOUT_FILENO);
  if (IsStandardOutput(path_)) {
    FlushStandardOutput();
    fd_ = dup(STDOUT_FILENO);
  } else if (old && !S_ISREG(old->st_mode)) {
    fd_ = open(path_.c_str(), O_WRONLY | O_CLOEXEC);
  } else {
    target_ = FollowLinks(path_);
    fd_ = CreateTemporary(target_, &temporary_);
    if (fd_ >= 0 && old) fchmod(fd_, old->st_mode & ACCESSPERMS);
  }
  if (fd_ < 0) FailToWrite(path_);
}

OutputFile::~OutputFile() {
  if (fd_ >= 0) close(fd_);
  if (!temporary_.empty()) unlink(temporary_.c_str());
  unfinished_file = nullptr;
}

void OutputFile::Write(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = write(fd_, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) FailToWrite(path_);
    if (written > 0) bytes.remove_prefix(static_cast<size_t>(written));
  }
}

void OutputFile::Commit() {
  // Some file systems admit that they are full only here.
  if (!temporary_.empty() && fsync(fd_) != 0) FailToWrite(path_);
  if (close(std::exchange(fd_, -1)) != 0) FailToWrite(path_);
  if (temporary_.empty()) return;
  if (std::rename(temporary_.c_str(), target_.c_str()) != 0) FailToWrite(path_);
  unfinished_file = nullptr;
  temporary_.clear();
}

void WriteFile(const std::string& path, std::string_view contents) {
  OutputFile file(path);
  file.Write(contents);
  file.Commit();
}

}  // namespace tester
