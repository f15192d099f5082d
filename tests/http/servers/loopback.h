// What a test needs to run another project's server, and to talk to nothing else.

#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <string_view>

#include "tests/run_command.h"

// A port that the kernel gives to nobody else while this lives. The socket never listens, so a
// server that sets SO_REUSEADDR can, and once that has stopped a connection is refused.
class ReservedPort {
 public:
  ReservedPort() : fd_(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
    const int on = 1;
    sockaddr_in address = {};
    address.sin_family = AF_INET;
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    socklen_t size = sizeof address;
    auto* const generic = reinterpret_cast<sockaddr*>(&address);
    if (fd_ < 0 || bind(fd_, generic, size) != 0 || getsockname(fd_, generic, &size) != 0 ||
        setsockopt(fd_, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0) {
      throw std::system_error(errno, std::generic_category(), "cannot reserve a port");
    }
    number_ = std::to_string(ntohs(address.sin_port));
  }
  ReservedPort(const ReservedPort&) = delete;
  ReservedPort& operator=(const ReservedPort&) = delete;
  ~ReservedPort() { close(fd_); }

  const std::string& number() const { return number_; }
  std::string address() const { return "127.0.0.1:" + number_; }

 private:
  int fd_;
  std::string number_;
};

// The same command, but killed even if the test crashes.
inline std::vector<std::string> DyingWithTheTest(std::vector<std::string> command) {
  command.insert(command.begin(), {"setpriv", "--pdeathsig", "KILL"});
  return command;
}

inline bool HasEnded(const Process& process) {
  siginfo_t ended{};
  waitid(P_PID, static_cast<id_t>(process.pid()), &ended, WEXITED | WNOHANG | WNOWAIT);
  return ended.si_pid != 0;
}

// The user's own keys, endpoint and proxy would send requests off this machine.
inline void ForgetAwsAndProxyVariables() {
  std::vector<std::string> names;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    names.emplace_back(*entry, std::string_view(*entry).find('='));
  }
  for (const std::string& name : names) {
    if (name.starts_with("AWS_") || name.ends_with("_proxy") || name.ends_with("_PROXY")) {
      unsetenv(name.c_str());
    }
  }
}

// The curl command, with none of the user's settings, and the URL's path sent as it is.
inline CommandResult Curl(std::vector<std::string> arguments, const std::string& input = "") {
  arguments.insert(arguments.begin(), {"curl", "--disable", "--silent", "--show-error", "--globoff",
                                       "--path-as-is", "--max-time", "20", "--fail-with-body"});
  return RunCommand(arguments, input);
}
