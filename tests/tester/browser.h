// Drives headless Chromium over the DevTools protocol, on a socket pair rather than a port.

#pragma once

#include <fmt/core.h>
#include <sys/socket.h>

#include <optional>
#include <stdexcept>
#include <string>

#include "tester/reports/json.h"
#include "tests/run_command.h"

class Browser {
 public:
  Browser() {
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0) {
      throw std::runtime_error("no socket pair");
    }
    socket_ = ends[0];
    const timeval patience = {.tv_sec = 120, .tv_usec = 0};
    setsockopt(socket_, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));

    // Chromium reads commands from descriptor 3 and answers on 4.
    std::vector<std::string> argv = {"sh",
                                     "-c",
                                     R"(exec chromium "$@" 3<&1 4>&1 1>&2)",
                                     "sh",
                                     "--remote-debugging-pipe",
                                     "--headless",
                                     "--disable-gpu",
                                     "--disable-quic",
                                     "--no-first-run",
                                     "--disable-background-networking",
                                     "--disable-component-update",
                                     "--disable-sync",
                                     "--window-size=1100,900",
                                     "--user-data-dir=" + profile_.path()};
    if (geteuid() == 0) argv.emplace_back("--no-sandbox");
    argv.emplace_back("about:blank");
    process_.emplace(argv, "", ends[1]);
    close(ends[1]);

    const std::string target =
        Field(Call("Target.createTarget", R"({"url":"about:blank"})"), "targetId");
    session_ = Field(
        Call("Target.attachToTarget", fmt::format(R"({{"targetId":"{}","flatten":true}})", target)),
        "sessionId");
    Call("Page.enable", "{}");
  }

  // Chromium exits when its pipe closes.
  ~Browser() {
    close(socket_);
    waitid(P_PID, static_cast<id_t>(process_->pid()), nullptr, WEXITED | WNOWAIT);
  }

  void Open(const std::string& path) {
    Call("Page.navigate", tester::FormatJson({{"url", "file://" + path}}));
    Evaluate("new Promise(done => document.readyState == 'complete' ? done() : onload = done)");
  }

  void MovePointer(double x, double y) {
    Call("Input.dispatchMouseEvent",
         tester::FormatJson({{"type", "mouseMoved"}, {"x", x}, {"y", y}}));
  }

  // The expression's value as text. It travels percent-encoded, which needs no JSON parser here.
  std::string Evaluate(const std::string& expression) {
    std::string parameters = tester::FormatJson(
        {{"expression", fmt::format("Promise.resolve({}).then(encodeURIComponent)", expression)}});
    parameters.insert(1, R"("awaitPromise":true,)");
    const std::string encoded = Field(Call("Runtime.evaluate", parameters), "value");
    std::string text;
    for (size_t i = 0; i < encoded.size(); i += encoded[i] == '%' ? 3 : 1) {
      text += encoded[i] == '%'
                  ? static_cast<char>(std::stoi(encoded.substr(i + 1, 2), nullptr, 16))
                  : encoded[i];
    }
    return text;
  }

 private:
  static std::string Field(const std::string& reply, const std::string& name) {
    const std::string opening = fmt::format(R"("{}":")", name);
    const size_t at = reply.find(opening);
    if (at == std::string::npos) throw std::runtime_error(fmt::format("no {} in {}", name, reply));
    const size_t start = at + opening.size();
    return reply.substr(start, reply.find('"', start) - start);
  }

  // Each message ends with a NUL. Events come between the replies, and are skipped.
  std::string Call(const std::string& method, const std::string& parameters) {
    const std::string opening = fmt::format(R"({{"id":{},)", ++last_id_);
    const std::string session =
        session_.empty() ? "" : fmt::format(R"("sessionId":"{}",)", session_);
    const std::string request =
        fmt::format(R"({}{}"method":"{}","params":{}}})", opening, session, method, parameters);
    send(socket_, request.c_str(), request.size() + 1, MSG_NOSIGNAL);
    std::string message;
    for (char byte = 0; recv(socket_, &byte, 1, 0) == 1;) {
      if (byte != '\0') {
        message += byte;
      } else if (message.starts_with(opening)) {
        return message;
      } else {
        message.clear();
      }
    }
    throw std::runtime_error("Chromium did not answer " + method);
  }

  TempDir profile_;
  std::optional<Process> process_;
  int socket_ = -1;
  int last_id_ = 0;
  std::string session_;
};
