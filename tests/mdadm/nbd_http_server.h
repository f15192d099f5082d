// Just enough HTTP for nbdkit's curl plugin: HEAD and ranges of one image, on a Unix socket.

#pragma once

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <atomic>
#include <list>
#include <string>
#include <thread>
#include <utility>

#include "tests/temp_dir.h"

class HttpServer {
 public:
  enum class Health { kWell, kRefusing, kCuttingShort, kHanging };

  explicit HttpServer(std::string image) : image_(std::move(image)) {
    sockaddr_un address{};
    address.sun_family = AF_UNIX;
    socket_path().copy(address.sun_path, sizeof address.sun_path - 1);
    if (bind(listener_, reinterpret_cast<sockaddr*>(&address), sizeof address) < 0 ||
        listen(listener_, 64) < 0) {
      throw std::system_error(errno, std::generic_category(), socket_path());
    }
    acceptor_ = std::thread([this] {
      for (int fd = 0; (fd = accept4(listener_, nullptr, nullptr, SOCK_CLOEXEC)) >= 0;) {
        connections_.emplace_back(fd, std::thread(&HttpServer::Serve, this, fd));
      }
    });
  }

  ~HttpServer() {
    set_health(Health::kRefusing);
    shutdown(listener_, SHUT_RDWR);
    acceptor_.join();
    close(listener_);
    for (auto& [fd, thread] : connections_) {
      shutdown(fd, SHUT_RDWR);
      thread.join();
      close(fd);
    }
  }

  std::string socket_path() const { return dir_.Path("http"); }
  int gets() const { return gets_; }
  int requests() const { return requests_; }

  // A request that hangs goes on in whatever health comes next.
  void set_health(Health health) {
    health_ = health;
    health_.notify_all();
  }

 private:
  void Serve(int fd) {
    std::string request;
    for (char byte = 0; read(fd, &byte, 1) == 1;) {
      request += byte;
      if (request.ends_with("\r\n\r\n") && !Answer(fd, std::exchange(request, {}))) break;
    }
    shutdown(fd, SHUT_RDWR);
  }

  // Returns whether the connection stays open.
  bool Answer(int fd, const std::string& request) {
    const bool is_get = request.starts_with("GET");
    ++requests_;
    gets_ += is_get;
    health_.wait(Health::kHanging);
    const Health health = health_;
    if (health == Health::kRefusing)
      return Send(fd, "503 Unavailable", "", 4, is_get ? "down" : "");
    if (!is_get) return Send(fd, "200 OK", "Accept-Ranges: bytes\r\n", image_.size(), "");

    const std::string range = request.substr(request.find("bytes=") + 6);
    const size_t first = std::stoul(range);
    const size_t last = std::stoul(range.substr(range.find('-') + 1));
    const std::string body = image_.substr(first, last - first + 1);
    const std::string header = "Content-Range: bytes " + std::to_string(first) + "-" +
                               std::to_string(first + body.size() - 1) + "/" +
                               std::to_string(image_.size()) + "\r\n";
    const bool whole = health != Health::kCuttingShort;
    return Send(fd, "206 Partial Content", header, body.size(),
                whole ? body : std::string(body.size() / 2, '!')) &&
           whole;
  }

  static bool Send(int fd, const std::string& status, const std::string& headers, size_t length,
                   const std::string& body) {
    const std::string reply = "HTTP/1.1 " + status + "\r\n" + headers +
                              "Content-Length: " + std::to_string(length) + "\r\n\r\n" + body;
    return send(fd, reply.data(), reply.size(), MSG_NOSIGNAL) == std::ssize(reply);
  }

  const std::string image_;
  const TempDir dir_;
  const int listener_ = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
  std::atomic<Health> health_ = Health::kWell;
  std::atomic<int> requests_ = 0;
  std::atomic<int> gets_ = 0;
  std::thread acceptor_;
  std::list<std::pair<int, std::thread>> connections_;  // the acceptor's, until it ends
};
