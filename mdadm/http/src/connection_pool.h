#pragma once

#include <condition_variable>
#include <memory>
#include <mutex>
#include <vector>

#include "mdadm/http/src/connection.h"

namespace blk::http {

// Up to `most` connections, made as they are needed. Any thread may use it.
class ConnectionPool {
 public:
  ConnectionPool(size_t most, std::string ca_file, Cancellation& cancellation);

  size_t most() const { return most_; }

  // One connection, for as long as it lives. It waits while all are lent.
  class Loan {
   public:
    explicit Loan(ConnectionPool& pool);
    ~Loan();

    Connection& operator*() const { return *connection_; }

   private:
    ConnectionPool& pool_;
    std::unique_ptr<Connection> connection_;
  };

 private:
  const size_t most_;
  Cancellation& cancellation_;
  Commons commons_;

  std::mutex mutex_;  // guards the rest
  std::condition_variable returned_;
  // The last to come back is lent first, since its socket is the likeliest to be open and up to
  // speed.
  std::vector<std::unique_ptr<Connection>> idle_;
  size_t made_ = 0;
};

}  // namespace blk::http
