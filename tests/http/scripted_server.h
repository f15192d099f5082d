// A web server on loopback that serves one object correctly, and then lets a test spoil the reply.

#pragma once

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <functional>
#include <list>
#include <map>
#include <mutex>
#include <sstream>
#include <string>
#include <system_error>
#include <thread>
#include <vector>

class ScriptedServer {
 public:
  using Fields = std::map<std::string, std::string>;  // by name, in lower case

  struct Request {
    std::string Field(const std::string& name) const {
      return fields.contains(name) ? fields.at(name) : "";
    }

    size_t number = 0;  // from 0
    std::string method;
    std::string target;
    Fields fields;
    std::chrono::steady_clock::time_point time;
  };

  struct Reply {
    enum Ending { kWhole, kCutShort, kStalledInBody, kSilent, kHungUp };

    int status = 200;
    Fields fields{};  // Content-Length is added, unless it is here; an empty value is left out
    std::string body{};
    Ending ending = kWhole;
    std::chrono::milliseconds delay{0};
  };

  using Script = std::function<void(const Request&, Reply&)>;

  static constexpr char kDate[] = "Wed, 01 Jan 2020 00:00:00 GMT";

  explicit ScriptedServer(std::string object) : object_(std::move(object)) {
    sockaddr_in address{};
    address.sin_family = AF_INET;
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    socklen_t size = sizeof address;
    auto* const generic = reinterpret_cast<sockaddr*>(&address);
    if (bind(listener_, generic, size) < 0 || listen(listener_, 256) < 0 ||
        getsockname(listener_, generic, &size) < 0) {
      throw std::system_error(errno, std::generic_category(), "the scripted server");
    }
    origin_ = "http://127.0.0.1:" + std::to_string(ntohs(address.sin_port));
    acceptor_ = std::thread([this] {
      for (int fd = 0; (fd = accept4(listener_, nullptr, nullptr, SOCK_CLOEXEC)) >= 0;) {
        ++connections_made_;
        connections_.emplace_back(fd, std::thread(&ScriptedServer::Serve, this, fd));
      }
    });
  }

  ~ScriptedServer() {
    Stop();
    close(listener_);
  }

  // Connections are refused from now on.
  void Stop() {
    if (!acceptor_.joinable()) return;
    shutdown(listener_, SHUT_RDWR);
    acceptor_.join();
    for (auto& [fd, thread] : connections_) {
      shutdown(fd, SHUT_RDWR);
      thread.join();
      close(fd);
    }
  }

  const std::string& origin() const { return origin_; }
  std::string url() const { return origin_ + "/disk.img"; }
  int connections_made() const { return connections_made_; }
  int most_at_once() const { return most_at_once_; }
  uint64_t bytes_sent() const { return bytes_sent_; }

  std::vector<Request> requests() const {
    const std::lock_guard guard(mutex_);
    return requests_;
  }

  // The script runs for one request at a time.
  void SetScript(Script script) {
    const std::lock_guard guard(mutex_);
    script_ = std::move(script);
  }

  void Replace(std::string object, Fields validators, bool heeds_conditions = true) {
    const std::lock_guard guard(mutex_);
    object_ = std::move(object);
    validators_ = std::move(validators);
    heeds_conditions_ = heeds_conditions;
  }

 private:
  static Request Parse(const std::string& head) {
    Request request;
    std::istringstream lines(head);
    lines >> request.method >> request.target;
    for (std::string line; std::getline(lines, line, '\r'); lines.ignore()) {
      const size_t colon = line.find(": ");
      if (colon == std::string::npos) continue;
      std::string name = line.substr(0, colon);
      for (char& c : name) c = static_cast<char>(std::tolower(c));
      request.fields[name] = line.substr(colon + 2);
    }
    request.time = std::chrono::steady_clock::now();
    return request;
  }

  Reply RightReply(const Request& request) {
    const auto fails = [&](const char* condition, const char* field) {
      return request.fields.contains(condition) &&
             (!validators_.contains(field) || request.Field(condition) != validators_[field]);
    };
    if (request.method != "GET") return {403};
    if (heeds_conditions_ &&
        (fails("if-match", "etag") || fails("if-unmodified-since", "last-modified"))) {
      return {412};
    }
    const std::string range = request.Field("range");
    const size_t first = std::stoul(range.substr(range.find('=') + 1));
    const size_t last = std::stoul(range.substr(range.find('-') + 1));
    if (first >= object_.size()) return {416};
    Reply reply = {206, validators_, object_.substr(first, last - first + 1)};
    reply.fields["content-range"] = "bytes " + std::to_string(first) + "-" +
                                    std::to_string(first + reply.body.size() - 1) + "/" +
                                    std::to_string(object_.size());
    return reply;
  }

  Reply ReplyTo(Request request) {
    const std::lock_guard guard(mutex_);
    request.number = requests_.size();
    requests_.push_back(request);
    most_at_once_ = std::max<int>(most_at_once_, ++at_once_);
    Reply reply = RightReply(request);
    if (script_) script_(request, reply);
    return reply;
  }

  // Returns whether the connection stays open.
  bool Send(int fd, Reply reply) {
    std::this_thread::sleep_for(reply.delay);
    --at_once_;
    if (reply.ending == Reply::kHungUp) return false;
    if (reply.ending != Reply::kSilent) {
      reply.fields.emplace("content-length", std::to_string(reply.body.size()));
      std::string text = "HTTP/1.1 " + std::to_string(reply.status) + " Whatever\r\n";
      for (const auto& [name, value] : reply.fields) {
        if (!value.empty()) text.append(name).append(": ").append(value).append("\r\n");
      }
      if (reply.ending != Reply::kWhole) reply.body.resize(reply.body.size() / 2);
      bytes_sent_ += reply.body.size();
      text.append("\r\n").append(reply.body);
      if (send(fd, text.data(), text.size(), MSG_NOSIGNAL) != std::ssize(text)) return false;
    }
    pollfd until_the_client_leaves = {fd, POLLIN, 0};
    if (reply.ending == Reply::kSilent || reply.ending == Reply::kStalledInBody) {
      poll(&until_the_client_leaves, 1, -1);
    }
    return reply.ending == Reply::kWhole;
  }

  void Serve(int fd) {
    const int on = 1;
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    std::string head;
    char buffer[4096];
    for (ssize_t got = 0; (got = read(fd, buffer, sizeof buffer)) > 0;) {
      if (!head.append(buffer, static_cast<size_t>(got)).ends_with("\r\n\r\n")) continue;
      if (!Send(fd, ReplyTo(Parse(head)))) break;
      head.clear();
    }
    shutdown(fd, SHUT_RDWR);
  }

  const int listener_ = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  std::string origin_;
  std::atomic<int> connections_made_ = 0;
  std::atomic<int> at_once_ = 0;
  std::atomic<int> most_at_once_ = 0;
  std::atomic<uint64_t> bytes_sent_ = 0;

  mutable std::mutex mutex_;  // guards the next five
  std::string object_;
  Fields validators_ = {{"etag", "\"one\""}, {"last-modified", kDate}};
  bool heeds_conditions_ = true;
  Script script_;
  std::vector<Request> requests_;

  std::thread acceptor_;
  std::list<std::pair<int, std::thread>> connections_;  // the acceptor's, until it ends
};
