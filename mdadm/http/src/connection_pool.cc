#include "mdadm/http/src/connection_pool.h"

#include <utility>

namespace blk::http {

ConnectionPool::ConnectionPool(size_t most, std::string ca_file, Cancellation& cancellation)
    : most_(most), cancellation_(cancellation), commons_(std::move(ca_file)) {
  idle_.reserve(most);  // so that giving one back cannot fail
}

ConnectionPool::Loan::Loan(ConnectionPool& pool) : pool_(pool) {
  std::unique_lock guard(pool.mutex_);
  pool.returned_.wait(guard, [&] { return !pool.idle_.empty() || pool.made_ < pool.most_; });
  if (pool.idle_.empty()) {
    connection_ = std::make_unique<Connection>(pool.commons_, pool.cancellation_);
    ++pool.made_;
    return;
  }
  connection_ = std::move(pool.idle_.back());
  pool.idle_.pop_back();
}

ConnectionPool::Loan::~Loan() {
  const std::lock_guard guard(pool_.mutex_);
  pool_.idle_.push_back(std::move(connection_));
  pool_.returned_.notify_one();
}

}  // namespace blk::http
