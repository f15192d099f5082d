#include "mdadm/nbdkit/context_pool.h"

#include <algorithm>
#include <new>
#include <utility>

namespace blk::mdadm {
namespace {

// Each is likely to be a connection to somebody's server.
constexpr size_t kMostContexts = 16;
// How many may be opening at once: before the server has shown that it takes a second client, and
// after. By default sshd starts to refuse logins when ten are under way.
constexpr size_t kMostOpeningAtFirst = 5;
constexpr size_t kMostOpening = 10;
constexpr std::chrono::seconds kPauseAfterRefusal{10};

// nbdkit aborts on a request to a context that has not been asked whether it can do that.
bool Ask(nbdkit_next* next, Abilities& found) {
  const std::pair<int*, int (*)(nbdkit_next*)> questions[] = {
      {&found.write, next->can_write},
      {&found.flush, next->can_flush},
      {&found.fua, next->can_fua},
      {&found.zero, next->can_zero},
      {&found.fast_zero, next->can_fast_zero},
      {&found.trim, next->can_trim},
      {&found.extents, next->can_extents},
      {&found.multi_conn, next->can_multi_conn},
      {&found.rotational, next->is_rotational},
  };
  found.size = next->get_size(next);
  if (found.size < 0) return false;
  for (const auto& [answer, ask] : questions) {
    *answer = ask(next);
    if (*answer < 0) return false;
  }
  return next->block_size(next, &found.minimum, &found.preferred, &found.maximum) == 0;
}

void CloseContext(nbdkit_next* next) {
  next->finalize(next);
  nbdkit_next_context_close(next);
}

}  // namespace

ContextPool::ContextPool(nbdkit_backend* below, int thread_model, bool opens_in_parallel)
    : below_(below), thread_model_(thread_model), opens_in_parallel_(opens_in_parallel) {
  pthread_sigmask(SIG_SETMASK, nullptr, &nbdkit_signals_);
}

nbdkit_next* ContextPool::OpenContext(Abilities& found) const {
  std::unique_lock one_at_a_time(open_mutex_, std::defer_lock);
  if (!opens_in_parallel_) one_at_a_time.lock();
  nbdkit_next* const next = nbdkit_next_context_open(below_, read_only_, "", /*shared=*/1);
  if (next == nullptr || (next->prepare(next) == 0 && Ask(next, found))) return next;
  CloseContext(next);
  return nullptr;
}

bool ContextPool::Connect(bool read_only) {
  const auto turn = TakeTurn();
  std::list<Context> first(1);
  read_only_ = read_only;
  nbdkit_next* const next = OpenContext(abilities_);
  if (next == nullptr) return false;
  first.front().next = next;
  contexts_ = std::move(first);
  most_opening_ = kMostOpeningAtFirst;
  wants_all_ = disconnecting_ = false;
  no_growth_before_ = {};
  if (const char* text = next->export_description(next)) description_ = text;
  return true;
}

void ContextPool::Disconnect() {
  const auto turn = TakeTurn();
  std::unique_lock lock(mutex_);
  disconnecting_ = true;
  const std::list<std::future<void>> openers = std::exchange(openers_, {});
  const std::list<Context> all = std::exchange(contexts_, {});
  writer_ = nullptr;
  lock.unlock();
  for (const Context& context : all) CloseContext(context.next);
  // Only now, as they may be waiting for a server that takes one client at a time.
  for (const std::future<void>& opener : openers) opener.wait();
}

uint32_t ContextPool::Concurrency(uint32_t wanted) {
  if (thread_model_ == NBDKIT_THREAD_MODEL_PARALLEL) return UINT32_MAX;
  if (thread_model_ <= NBDKIT_THREAD_MODEL_SERIALIZE_ALL_REQUESTS) return 1;
  const std::lock_guard lock(mutex_);
  const auto live = static_cast<uint32_t>(CountLive());
  if (writer_ != nullptr || live == 0) return 1;
  // Whoever needs a second soon needs many, and each step would cost a round trip or more.
  if (wanted > live) {
    wants_all_ = true;
    GrowTo(kMostContexts);
  }
  return live;
}

std::unique_lock<std::mutex> ContextPool::TakeTurn() {
  if (thread_model_ > NBDKIT_THREAD_MODEL_SERIALIZE_ALL_REQUESTS) return {};
  return std::unique_lock(turn_);
}

ContextPool::Lease ContextPool::Acquire(Use use) {
  std::unique_lock lock(mutex_);
  Context* context = nullptr;
  while ((context = FindFree()) == nullptr) {
    if (opening_ == 0 && CountLive() == 0) {
      ++opening_;
      if (!AddContext(lock)) return {};
    } else {
      GrowTo(std::min(CountLive() + 1, kMostContexts));
      changed_.wait(lock);
    }
  }
  ++context->calls;
  if (use == Use::kChange) {
    writer_ = context;
    ++changes_running_;
  }
  return {context, use, changes_made_};
}

void ContextPool::Release(const Lease& lease, int error) {
  std::list<Context> finished;
  {
    const std::lock_guard lock(mutex_);
    --lease.context->calls;
    if (lease.use == Use::kChange) {
      --changes_running_;
      if (error == 0) ++changes_made_;
    } else if (lease.use == Use::kFlush && error == 0 && abilities_.multi_conn != 0) {
      changes_shared_ = std::max(changes_shared_, lease.changes_before);
    }
    if (changes_running_ == 0 && changes_shared_ == changes_made_) writer_ = nullptr;

    // A retired context's failure says nothing of those that came after it.
    const bool failed = error != 0 && error != ENOTSUP && !lease.context->retired;
    if (failed) wants_all_ = false;
    for (auto at = contexts_.begin(); at != contexts_.end();) {
      const auto context = at++;
      if (failed && &*context != writer_) context->retired = true;
      if (context->retired && context->calls == 0) {
        finished.splice(finished.end(), contexts_, context);
      }
    }
  }
  changed_.notify_all();
  for (const Context& context : finished) CloseContext(context.next);
}

ContextPool::Context* ContextPool::FindFree() {
  for (Context& context : contexts_) {
    const bool has_room = context.calls == 0 || thread_model_ == NBDKIT_THREAD_MODEL_PARALLEL;
    if (has_room && !context.retired && (writer_ == nullptr || writer_ == &context)) {
      return &context;
    }
  }
  return nullptr;
}

size_t ContextPool::CountLive() const {
  return static_cast<size_t>(std::count_if(contexts_.begin(), contexts_.end(),
                                           [](const Context& one) { return !one.retired; }));
}

void ContextPool::GrowTo(size_t count) try {
  if (disconnecting_ || writer_ != nullptr) return;
  if (std::chrono::steady_clock::now() < no_growth_before_) return;
  while (opening_ < most_opening_ && CountLive() + opening_ < count) StartOpening();
} catch (const std::exception&) {  // the contexts that there are will do
}

// On a thread, because opening may take longer than waiting for a busy context, or never end.
void ContextPool::StartOpening() {
  openers_.remove_if([](const std::future<void>& opener) {
    return opener.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
  });
  // The room comes first, since a future that is dropped waits for its thread.
  std::list<std::future<void>> added(1);
  added.front() = std::async(std::launch::async, &ContextPool::OpenOneMore, this);
  openers_.splice(openers_.end(), added);
  ++opening_;
}

void ContextPool::OpenOneMore() {
  const SignalMask mask(nbdkit_signals_);
  std::unique_lock lock(mutex_);
  const bool opened = AddContext(lock);
  const auto now = std::chrono::steady_clock::now();
  if (!opened) {
    no_growth_before_ = now + kPauseAfterRefusal;
    most_opening_ = 1;
  } else if (now >= no_growth_before_ && CountLive() > 1) {
    most_opening_ = kMostOpening;
    if (wants_all_) GrowTo(kMostContexts);
  }
}

// Requires that opening_ counts it, and ends that.
bool ContextPool::AddContext(std::unique_lock<std::mutex>& lock) {
  lock.unlock();
  std::list<Context> added;
  try {
    Abilities found;
    added.emplace_back();
    added.front().next = OpenContext(found);
    if (added.front().next == nullptr) {
      added.clear();
    } else if (found != abilities_) {
      nbdkit_error(
          "the disk below the filter has changed its size or features, so it no longer matches the "
          "cache. Restart nbdkit");
      CloseContext(added.front().next);
      added.clear();
    }
  } catch (const std::bad_alloc&) {
    nbdkit_error("not enough memory");
  }
  lock.lock();
  if (disconnecting_ && !added.empty()) {  // the next opener may be waiting for its place
    lock.unlock();
    CloseContext(added.front().next);
    added.clear();
    lock.lock();
  }
  const bool opened = !added.empty();
  contexts_.splice(contexts_.end(), added);
  --opening_;
  changed_.notify_all();
  return opened;
}

}  // namespace blk::mdadm
