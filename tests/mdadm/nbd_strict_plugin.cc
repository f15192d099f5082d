// A slow 4 MiB disk in memory that aborts if its thread model is broken. Each handle keeps its
// writes to itself until a flush, and with multi-conn=false for ever. At exit it prints the most
// reads that ran at once.

#define NBDKIT_API_VERSION 2
#include <nbdkit-plugin.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <mutex>
#include <string_view>
#include <thread>
#include <vector>

#define THREAD_MODEL NBDKIT_THREAD_MODEL_PARALLEL

namespace {

struct Handle {
  std::atomic<int> calls = 0;
  std::map<uint64_t, char> written;  // guarded by `mutex`
};

int model = NBDKIT_THREAD_MODEL_PARALLEL;
int multi_conn = 0;
std::atomic<int> handles = 0;
std::atomic<int> calls = 0;

std::mutex mutex;
std::vector<char> disk(4 << 20, '.');
int most_reads = 0;
int reads = 0;

void Require(bool holds, const char* otherwise) {
  if (holds) return;
  nbdkit_error("%s", otherwise);
  std::abort();
}

class Call {
 public:
  explicit Call(void* handle = nullptr) : handle_(static_cast<Handle*>(handle)) {
    Require(++calls == 1 || model > NBDKIT_THREAD_MODEL_SERIALIZE_ALL_REQUESTS,
            "two calls at once");
    Require(handle_ == nullptr || ++handle_->calls == 1 || model == NBDKIT_THREAD_MODEL_PARALLEL,
            "two calls at once on one handle");
  }
  Call(const Call&) = delete;
  ~Call() {
    if (handle_ != nullptr) --handle_->calls;
    --calls;
  }

  std::map<uint64_t, char>& written() const { return handle_->written; }

 private:
  Handle* const handle_;
};

int Config(const char* key, const char* value) {
  if (std::string_view(key) == "model") return nbdkit_parse_int(key, value, &model);
  multi_conn = nbdkit_parse_bool(value);
  return std::string_view(key) == "multi-conn" && multi_conn >= 0 ? 0 : -1;
}

void* Open(int) {
  const Call call;
  Require(++handles == 1 || model > NBDKIT_THREAD_MODEL_SERIALIZE_CONNECTIONS, "two handles");
  return new Handle;
}

void Close(void* handle) {
  const Call call;
  Require(static_cast<Handle*>(handle)->calls == 0, "closed during a call");
  delete static_cast<Handle*>(handle);
  --handles;
}

int Read(void* handle, void* out, uint32_t count, uint64_t offset, uint32_t) {
  const Call call(handle);
  std::unique_lock lock(mutex);
  most_reads = std::max(most_reads, ++reads);
  std::memcpy(out, &disk[offset], count);
  for (const auto& [at, byte] : call.written()) {
    if (at - offset < count) static_cast<char*>(out)[at - offset] = byte;
  }
  lock.unlock();
  std::this_thread::sleep_for(std::chrono::milliseconds(3));
  lock.lock();
  --reads;
  return 0;
}

int Write(void* handle, const void* data, uint32_t count, uint64_t offset, uint32_t) {
  const Call call(handle);
  const std::lock_guard lock(mutex);
  for (size_t i = 0; i < count; ++i) call.written()[offset + i] = static_cast<const char*>(data)[i];
  return 0;
}

int Flush(void* handle, uint32_t) {
  const Call call(handle);
  const std::lock_guard lock(mutex);
  if (multi_conn == 0) return 0;
  for (const auto& [at, byte] : call.written()) disk[at] = byte;
  call.written().clear();
  return 0;
}

nbdkit_plugin MakePlugin() {
  nbdkit_plugin plugin{};
  plugin.name = "strict";
  plugin.config = Config;
  plugin.thread_model = [] { return model; };
  plugin.preconnect = [](int) {
    const Call call;
    return 0;
  };
  plugin.default_export = [](int, int) {
    const Call call;
    return "";
  };
  plugin.open = Open;
  plugin.close = Close;
  plugin.cleanup = [] {
    Require(handles == 0, "a handle is still open");
    std::fprintf(stderr, "%d", most_reads);
  };
  plugin.get_size = [](void*) { return std::ssize(disk); };
  plugin.can_multi_conn = [](void*) { return multi_conn; };
  plugin.pread = Read;
  plugin.pwrite = Write;
  plugin.flush = Flush;
  return plugin;
}

nbdkit_plugin registered = MakePlugin();

}  // namespace

NBDKIT_REGISTER_PLUGIN(registered)
