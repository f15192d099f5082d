#include "bench/remote_store.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <system_error>

#include "bench/remote_disk.h"

namespace bench {
namespace {

// Small, so that little is counted that a client which hangs up never got.
constexpr int kSendBuffer = 128 << 10;
// A sender that wakes late may catch up by this much. Otherwise the rates would fall short.
constexpr std::chrono::milliseconds kCatchUp(4);

Clock::duration Seconds(double seconds) {
  return std::chrono::duration_cast<Clock::duration>(std::chrono::duration<double>(seconds));
}

bool Send(int fd, std::string_view data) {
  while (!data.empty()) {
    const ssize_t sent = send(fd, data.data(), data.size(), MSG_NOSIGNAL);
    if (sent < 0 && errno != EINTR) return false;
    if (sent > 0) data.remove_prefix(static_cast<size_t>(sent));
  }
  return true;
}

std::string Head(const std::string& status, uint64_t length, const std::string& fields = "") {
  return "HTTP/1.1 " + status + "\r\nContent-Length: " + std::to_string(length) +
         "\r\nAccept-Ranges: bytes\r\nLast-Modified: Wed, 01 Jan 2020 00:00:00 GMT\r\n" + fields +
         "\r\n";
}

// Narrows [*begin, *end) to the request's range, and returns whether it has one.
bool ParseRange(const std::string& request, uint64_t* begin, uint64_t* end) {
  constexpr std::string_view kField = "\r\nrange: bytes=";
  const size_t at = request.find(kField);
  if (at == std::string::npos) return false;
  const char* const limit = request.data() + request.size();
  const auto first = std::from_chars(request.data() + at + kField.size(), limit, *begin);
  if (*first.ptr != '-') return false;
  uint64_t last = 0;
  if (std::from_chars(first.ptr + 1, limit, last).ec != std::errc()) return true;
  if (first.ec != std::errc()) {
    *begin = *end - std::min(last, *end);
  } else if (last < *end) {
    *end = last + 1;
  }
  return true;
}

}  // namespace

Store::Store(uint64_t disk_size, const Link& link)
    : disk_size_(disk_size),
      link_(link),
      listener_(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
  sockaddr_in address = {};
  address.sin_family = AF_INET;
  address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  socklen_t size = sizeof address;
  auto* const generic = reinterpret_cast<sockaddr*>(&address);
  if (listener_ < 0 || bind(listener_, generic, size) != 0 || listen(listener_, SOMAXCONN) != 0 ||
      getsockname(listener_, generic, &size) != 0) {
    const int error = errno;
    close(listener_);
    throw std::system_error(error, std::generic_category(), "cannot start the store");
  }
  url_ = "http://127.0.0.1:" + std::to_string(ntohs(address.sin_port)) + "/";
  acceptor_ = std::thread(&Store::Accept, this);
}

Store::~Store() {
  shutdown(listener_, SHUT_RDWR);
  acceptor_.join();
  {
    const std::lock_guard lock(mutex_);
    for (const int fd : connections_) shutdown(fd, SHUT_RDWR);
  }
  for (std::thread& server : servers_) server.join();
  close(listener_);
}

Clock::time_point Store::FirstRequestOrNow(Clock::time_point start) const {
  const std::lock_guard lock(mutex_);
  const auto first = std::ranges::lower_bound(arrivals_, start);
  return first == arrivals_.end() ? Clock::now() : *first;
}

void Store::Accept() {
  while (true) {
    const int fd = accept4(listener_, nullptr, nullptr, SOCK_CLOEXEC);
    if (fd < 0 && (errno == EINTR || errno == ECONNABORTED)) continue;
    if (fd < 0) return;
    const int on = 1;
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &kSendBuffer, sizeof kSendBuffer);
    const std::lock_guard lock(mutex_);
    connections_.push_back(fd);
    servers_.emplace_back(&Store::Serve, this, fd);
  }
}

void Store::Serve(int fd) {
  std::string input;
  while (true) {
    if (const size_t end = input.find("\r\n\r\n"); end != std::string::npos) {
      std::string request = input.substr(0, end);
      input.erase(0, end + 4);
      for (char& c : request) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
      if (!Respond(fd, request)) break;
    } else {
      char buffer[4096];
      const ssize_t got = recv(fd, buffer, sizeof buffer, 0);
      if (got < 0 && errno == EINTR) continue;
      if (got <= 0) break;
      input.append(buffer, static_cast<size_t>(got));
    }
  }
  const std::lock_guard lock(mutex_);
  std::erase(connections_, fd);
  close(fd);
}

bool Store::Respond(int fd, const std::string& request) {
  requests_++;
  {
    const std::lock_guard lock(mutex_);
    arrivals_.push_back(Clock::now());
  }
  const Clock::time_point due = Clock::now() + Seconds(link_.latency);
  std::this_thread::sleep_until(due);

  const bool head_only = request.starts_with("head ");
  if (!head_only && !request.starts_with("get ")) return Send(fd, Head("501 Not Implemented", 0));
  const std::string_view target = std::string_view(request).substr(request.find(' ') + 1);
  const std::string name = kDiskName;
  if (target.starts_with("/ ")) {
    // rclone finds a file only through its directory's page.
    const std::string page = "<a href=\"" + name + "\">" + name + "</a>\n";
    return Send(
        fd, Head("200 OK", page.size(), "Content-Type: text/html\r\n") + (head_only ? "" : page));
  }
  if (!target.starts_with("/" + name + " ")) return Send(fd, Head("404 Not Found", 0));

  uint64_t begin = 0;
  uint64_t end = disk_size_;
  std::string head = Head("200 OK", disk_size_);
  if (ParseRange(request, &begin, &end)) {
    if (begin >= end) return Send(fd, Head("416 Range Not Satisfiable", 0));
    head = Head("206 Partial Content", end - begin,
                "Content-Range: bytes " + std::to_string(begin) + "-" + std::to_string(end - 1) +
                    "/" + std::to_string(disk_size_) + "\r\n");
  }
  return Send(fd, head) && (head_only || SendDisk(fd, begin, end, due));
}

bool Store::SendDisk(int fd, uint64_t offset, uint64_t end, Clock::time_point due) {
  // A connection queues one chunk at a time, so they take turns of about half a millisecond.
  const auto chunk = static_cast<size_t>(std::clamp(link_.rate / 2000, 16384.0, 65536.0));
  std::vector<char> buffer(chunk);
  while (offset < end) {
    const size_t size = std::min<uint64_t>(chunk, end - offset);
    due = std::max(due, Clock::now() - kCatchUp);
    due = std::max(due + Seconds(static_cast<double>(size) / link_.connection_rate),
                   Reserve(due, size));
    FillFromDisk(offset, {buffer.data(), size});
    std::this_thread::sleep_until(due);
    // Counted first, so that a client never holds bytes that the count lacks.
    bytes_ += size;
    if (!Send(fd, {buffer.data(), size})) {
      bytes_ -= size;
      return false;
    }
    offset += size;
  }
  return true;
}

Clock::time_point Store::Reserve(Clock::time_point ready, size_t size) {
  const std::lock_guard lock(mutex_);
  link_free_ = std::max(link_free_, ready) + Seconds(static_cast<double>(size) / link_.rate);
  return link_free_;
}

}  // namespace bench
