#pragma once

#include <nbdkit-filter.h>

#include <cerrno>
#include <chrono>
#include <condition_variable>
#include <csignal>
#include <future>
#include <list>
#include <mutex>
#include <optional>
#include <string>

namespace blk::mdadm {

// What the layer below a filter says of itself, in nbdkit's values.
struct Abilities {
  bool operator==(const Abilities&) const = default;

  int64_t size = 0;
  uint32_t minimum = 0;  // block sizes, all 0 if it names none
  uint32_t preferred = 0;
  uint32_t maximum = 0;
  int write = 0;
  int flush = 0;
  int fua = 0;
  int zero = 0;
  int fast_zero = 0;
  int trim = 0;
  int extents = 0;
  int multi_conn = 0;
  int rotational = 0;
};

// The filter's handles on the layer below it, which nbdkit calls shared contexts. They belong to no
// client, so any thread may use them, and nbdkit's own locks do not cover them.
//
// Rules:
//   1. The thread model holds. A parallel plugin has one context for all calls. One that serialises
//      each handle's requests has a few, with one call on each. Any other has one call in all.
//   2. A change may show only through the context that made it, the writer, so every call goes to
//      that. This ends once a flush has covered every change, if the plugin offers multi-conn.
//   3. A failure may mean a dead connection, which no client can mend by reconnecting. So it
//      retires every context but the writer, whose successor would hide lost changes.
//   4. Every context has the abilities of the first.
class ContextPool {
 public:
  enum class Use { kRead, kChange, kFlush };

  // Call it on a thread of nbdkit's.
  ContextPool(nbdkit_backend* below, int thread_model, bool opens_in_parallel);

  // Opens the first context. Requires that there is none. Failures go to nbdkit_error().
  bool Connect(bool read_only);

  // Closes every context. Requires that no call is running.
  void Disconnect();

  // These require that Connect() has succeeded.
  const Abilities& abilities() const { return abilities_; }
  const std::optional<std::string>& description() const { return description_; }

  // Runs call(next, &error), which returns -1 on failure. Returns 0 or an errno value.
  template <typename Call>
  int Run(Use use, Call call) {
    const SignalMask mask(nbdkit_signals_);
    const auto turn = TakeTurn();
    const Lease lease = Acquire(use);
    if (lease.context == nullptr) return EIO;
    int error = 0;
    error = call(lease.context->next, &error) == 0 ? 0 : error;
    Release(lease, error);
    return error;
  }

  // How many calls can run at once just now. If that is fewer than `wanted`, it starts to open all
  // the contexts that it may have. It waits for nothing below.
  uint32_t Concurrency(uint32_t wanted);

  // Must be held around any call below that does not go through Run().
  std::unique_lock<std::mutex> TakeTurn();

 private:
  // Read-ahead threads block every signal. A plugin's child would inherit that, and a shell's
  // `wait` then never returns.
  class SignalMask {
   public:
    explicit SignalMask(const sigset_t& mask) { pthread_sigmask(SIG_SETMASK, &mask, &before_); }
    SignalMask(const SignalMask&) = delete;
    ~SignalMask() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

   private:
    sigset_t before_{};
  };

  struct Context {
    nbdkit_next* next = nullptr;
    size_t calls = 0;
    bool retired = false;
  };

  struct Lease {
    Context* context;
    Use use;
    uint64_t changes_before;
  };

  Lease Acquire(Use use);
  void Release(const Lease& lease, int error);

  // These require mutex_.
  Context* FindFree();
  size_t CountLive() const;
  void GrowTo(size_t count);
  void StartOpening();
  void OpenOneMore();
  bool AddContext(std::unique_lock<std::mutex>& lock);

  // Returns null, or a context whose abilities are in `found`.
  nbdkit_next* OpenContext(Abilities& found) const;

  nbdkit_backend* const below_;
  const int thread_model_;
  const bool opens_in_parallel_;
  mutable std::mutex open_mutex_;  // held while opening, unless that is so
  sigset_t nbdkit_signals_{};
  bool read_only_ = false;
  Abilities abilities_;
  std::optional<std::string> description_;

  std::mutex turn_;   // taken before mutex_
  std::mutex mutex_;  // guards the rest, and is never held across a call below
  std::condition_variable changed_;
  std::list<Context> contexts_;
  Context* writer_ = nullptr;
  size_t changes_running_ = 0;
  uint64_t changes_made_ = 0;
  uint64_t changes_shared_ = 0;  // those that every context shows
  size_t opening_ = 0;
  size_t most_opening_ = 1;
  bool wants_all_ = false;
  bool disconnecting_ = false;
  std::chrono::steady_clock::time_point no_growth_before_;
  std::list<std::future<void>> openers_;
};

}  // namespace blk::mdadm
