// A real nbdkit on a Unix socket, and libnbd clients of it.

#pragma once

#include <libnbd.h>

#include <thread>

#include "tests/mdadm/array_fixture.h"
#include "tests/run_command.h"

#define SKIP_WITHOUT(...)                   \
  for (const char* program : {__VA_ARGS__}) \
    if (!IsInstalled(program)) GTEST_SKIP() << program << " is not installed"

using Words = std::vector<std::string>;

inline Words operator+(Words words, const Words& more) {
  words.insert(words.end(), more.begin(), more.end());
  return words;
}

// The arguments that make nbdkit serve the images through the plugin.
inline Words Plugin(const Images& images, const Words& parameters = {}) {
  Words words = {BLKCACHE_BINARY_DIR "/lib/nbdkit-blkcache-plugin.so"};
  for (const std::string& path : images.paths) words.push_back("disk=" + path);
  return words + parameters;
}

// The argument that loads the filter. The filters named after it lie below it.
inline const Words kFilter = {"--filter=" BLKCACHE_BINARY_DIR "/lib/nbdkit-blkcache-filter.so"};

// nbdkit is not built with our sanitizers, so their runtime has to be loaded before it.
inline Words Nbdkit(const Words& arguments, const std::string& preload = "") {
  return Words{"env", "LD_PRELOAD=" SANITIZER_RUNTIME + preload, "ASAN_OPTIONS=detect_leaks=0",
               "nbdkit"} +
         arguments;
}

// Starts a server, and stops it at once.
inline CommandResult TryToServe(const Words& arguments) {
  return RunCommand(Nbdkit(Words{"-U", "-", "--run", "true"} + arguments));
}

// A server writes its pid file once it is listening.
inline void AwaitFile(const std::string& path, Process& writer) {
  while (!std::filesystem::exists(path)) {
    siginfo_t ended{};
    waitid(P_PID, static_cast<id_t>(writer.pid()), &ended, WEXITED | WNOHANG | WNOWAIT);
    if (ended.si_pid != 0) throw std::runtime_error("the server failed: " + writer.Wait().err);
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
}

using Client = std::unique_ptr<nbd_handle, decltype(&nbd_close)>;

class Server {
 public:
  // `arguments` are any filters, a plugin and their parameters. `launcher` is a command that runs
  // the words after it, and `preload` a library to load first.
  explicit Server(const Words& arguments, const Words& launcher = {},
                  const std::string& preload = "")
      : process_(launcher + Nbdkit(Options() + arguments, preload)) {
    AwaitFile(dir_.Path("pid"), process_);
  }

  pid_t pid() const { return process_.pid(); }
  std::string socket() const { return dir_.Path("socket"); }
  std::string uri() const { return "nbd+unix:///?socket=" + socket(); }

  Client Connect(const std::string& export_name = "") const {
    Client client(nbd_create(), nbd_close);
    if (nbd_add_meta_context(client.get(), LIBNBD_CONTEXT_BASE_ALLOCATION) < 0 ||
        nbd_set_export_name(client.get(), export_name.c_str()) < 0 ||
        nbd_connect_unix(client.get(), socket().c_str()) < 0) {
      throw std::runtime_error(nbd_get_error());
    }
    return client;
  }

  // Returns what it logged. Every client must have gone.
  std::string Stop() {
    kill(pid(), SIGTERM);
    const CommandResult result = process_.Wait();
    EXPECT_EQ(result.status, 0) << result.err;
    return result.err;
  }

 private:
  Words Options() const { return {"--exit-with-parent", "-U", socket(), "-P", dir_.Path("pid")}; }

  TempDir dir_;
  Process process_;
};

class Nbd : public testing::Test {
  void SetUp() override { SKIP_WITHOUT("nbdkit"); }
};

inline std::string Succeed(const Words& command) {
  const CommandResult result = RunCommand(command);
  EXPECT_EQ(result.status, 0) << command[0] << ": " << result.out << result.err;
  return result.out;
}

inline std::string NbdRead(const Client& client, uint64_t offset, size_t length) {
  std::string bytes(length, '?');
  EXPECT_EQ(nbd_pread(client.get(), bytes.data(), length, offset, 0), 0) << nbd_get_error();
  return bytes;
}

inline int NbdWrite(const Client& client, uint64_t offset, const std::string& bytes,
                    uint32_t flags = 0) {
  return nbd_pwrite(client.get(), bytes.data(), bytes.size(), offset, flags);
}

// The errno value of a libnbd call that has just returned `result`, or 0.
inline int ErrorOf(int result) { return result < 0 ? nbd_get_errno() : 0; }

// One counter from a stats file, or -1 if it has none of that name.
inline int64_t Stat(const std::string& path, const std::string& name) {
  const std::string json = ReadFile(path);
  const std::string key = '"' + name + "\": ";
  const size_t at = json.find(key);
  return at == std::string::npos ? -1 : std::stoll(json.substr(at + key.size()));
}
