// The nbdkit plugin, in a real nbdkit on a Unix socket, under real clients.

#include <libnbd.h>

#include <thread>

#include "tests/mdadm/array_fixture.h"
#include "tests/run_command.h"

namespace {

using testing::HasSubstr;
using Words = std::vector<std::string>;

#define SKIP_WITHOUT(...)                   \
  for (const char* program : {__VA_ARGS__}) \
    if (!IsInstalled(program)) GTEST_SKIP() << program << " is not installed"

// nbdkit is not built with our sanitizers, so their runtime has to be loaded before it.
Words Nbdkit(const Words& options, const Images& images, const Words& parameters) {
  Words words = {"env", "LD_PRELOAD=" SANITIZER_RUNTIME, "ASAN_OPTIONS=detect_leaks=0", "nbdkit"};
  words.insert(words.end(), options.begin(), options.end());
  words.emplace_back(BLKCACHE_BINARY_DIR "/lib/nbdkit-blkcache-plugin.so");
  for (const std::string& path : images.paths) words.push_back("disk=" + path);
  words.insert(words.end(), parameters.begin(), parameters.end());
  return words;
}

using Client = std::unique_ptr<nbd_handle, decltype(&nbd_close)>;

class Server {
 public:
  // `launcher` is a command that runs the words after it.
  Server(const Images& images, const Words& parameters, const Words& launcher = {})
      : process_(Command(images, parameters, launcher)) {
    // nbdkit writes its pid once it is listening.
    while (!std::filesystem::exists(dir_.Path("pid"))) {
      siginfo_t ended{};
      waitid(P_PID, static_cast<id_t>(process_.pid()), &ended, WEXITED | WNOHANG | WNOWAIT);
      if (ended.si_pid != 0) throw std::runtime_error("nbdkit failed: " + process_.Wait().err);
      std::this_thread::sleep_for(std::chrono::milliseconds(2));
    }
  }

  pid_t pid() const { return process_.pid(); }
  std::string uri() const { return "nbd+unix:///?socket=" + dir_.Path("socket"); }

  Client Connect() const {
    Client client(nbd_create(), nbd_close);
    if (nbd_connect_unix(client.get(), dir_.Path("socket").c_str()) < 0) {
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
  Words Command(const Images& images, const Words& parameters, Words words) const {
    const Words server =
        Nbdkit({"--exit-with-parent", "-U", dir_.Path("socket"), "-P", dir_.Path("pid")}, images,
               parameters);
    words.insert(words.end(), server.begin(), server.end());
    return words;
  }

  TempDir dir_;
  Process process_;
};

std::string Succeed(const Words& command) {
  const CommandResult result = RunCommand(command);
  EXPECT_EQ(result.status, 0) << command[0] << ": " << result.out << result.err;
  return result.out;
}

std::string NbdRead(const Client& client, uint64_t offset, size_t length) {
  std::string bytes(length, '?');
  EXPECT_EQ(nbd_pread(client.get(), bytes.data(), length, offset, 0), 0) << nbd_get_error();
  return bytes;
}

int NbdWrite(const Client& client, uint64_t offset, const std::string& bytes, uint32_t flags = 0) {
  return nbd_pwrite(client.get(), bytes.data(), bytes.size(), offset, flags);
}

class Nbd : public testing::Test {
  void SetUp() override { SKIP_WITHOUT("nbdkit"); }
};

class NbdIo : public EitherIoMode {
 protected:
  void SetUp() override {
    SKIP_WITHOUT("nbdkit");
    EitherIoMode::SetUp();
  }
  static std::string Direct() { return GetParam() != 0 ? "direct=true" : "direct=false"; }
};
INSTANTIATE_FOR_IO_MODES(NbdIo);

TEST_F(Nbd, AdvertisesWhatItCanDo) {
  SKIP_WITHOUT("nbdinfo");
  const Images images({1000, 24});
  const std::string stats = images.dir.Path("stats.json");
  const std::string info = Succeed(Nbdkit(
      {"-U", "-"}, images,
      {"cache=256M", "policy=lru", "stats=" + stats, "--run", "LD_PRELOAD= nbdinfo \"$uri\""}));
  for (const char* line :
       {"export-size: 1024", "is_read_only: false", "can_flush: true", "can_fua: true",
        "can_zero: true", "can_trim: true", "can_multi_conn: true"}) {
    EXPECT_THAT(info, HasSubstr(line));
  }
  EXPECT_THAT(ReadFile(stats), HasSubstr("\"cache_size\": 268435456,"));
}

TEST_F(Nbd, RefusesToStartAndSaysWhy) {
  const Images images({1000});
  const std::string& disk = images.paths[0];
  const std::string before = images.Concatenated();
  const std::pair<std::string, std::string> rows[] = {
      {"disk=" + images.dir.Path("%s.img"), "%s.img: cannot open"},
      {disk, disk + ": is given twice"},
      {"policy=best", "unknown policy 'best'"},
      {"cache=lots", "cache=lots"},
      {"cache=100", "cache size"},
      {"block-size=0", "block size"},
      {"colour=red", "unknown parameter 'colour'"},
      {"stats=" + disk, "will not be overwritten"},
      {"stats=" + images.dir.Path("no/such"), "no/such: No such file"},
  };
  for (const auto& [parameter, words] : rows) {
    const CommandResult result =
        RunCommand(Nbdkit({"-U", "-"}, images, {parameter, "--run", "true"}));
    EXPECT_EQ(result.status, 1) << parameter;
    EXPECT_THAT(result.err, HasSubstr(words));
  }
  EXPECT_TRUE(SameBytes(images.Concatenated(), before));
}

TEST_F(Nbd, ReadOnlyServersShareTheirDisksWithNoWriter) {
  const Images images({1000});
  const Server first(images, {"readonly=true"});
  const Server second(images, {"readonly=true"});
  EXPECT_EQ(nbd_is_read_only(first.Connect().get()), 1);
  EXPECT_TRUE(SameBytes(NbdRead(second.Connect(), 0, 1000), images.Concatenated()));
  EXPECT_THAT(RunCommand(Nbdkit({"-U", "-"}, images, {"--run", "true"})).err,
              HasSubstr(images.paths[0] + ": is in use"));
}

TEST_F(Nbd, ServesReadOnlyADiskThatItMayNotWrite) {
  SKIP_WITHOUT("setpriv");
  const Images images({1000});
  std::filesystem::permissions(images.paths[0], std::filesystem::perms::owner_read);
  const Words unprivileged =
      geteuid() == 0 ? Words{"setpriv", "--bounding-set=-dac_override"} : Words{};
  Words probe = unprivileged;
  probe.insert(probe.end(), {"test", "!", "-w", images.paths[0]});
  if (RunCommand(probe).status != 0) GTEST_SKIP() << "this user can write to any file";
  const Server server(images, {}, unprivileged);
  EXPECT_EQ(nbd_is_read_only(server.Connect().get()), 1);
}

TEST_P(NbdIo, AnExt4ImageComesBackWholeAndSound) {
  SKIP_WITHOUT("nbdcopy", "/sbin/mkfs.ext4", "/sbin/e2fsck");
  const Images images({(5 << 20) + 1234, 777, (11 << 20) - 2011});
  const TempDir files;
  for (size_t i = 0; i < 20; ++i) files.Write(std::to_string(i), RandomBytes(i * 20011, i));
  const std::string in = images.dir.Write("in.ext4", "");
  const std::string out = images.dir.Path("out.ext4");
  Succeed({"/sbin/mkfs.ext4", "-q", "-d", files.path(), in, "16M"});

  Server server(images, {"cache=1M", Direct()});
  Succeed({"nbdcopy", "--flush", in, server.uri()});
  Succeed({"nbdcopy", server.uri(), out});
  server.Stop();
  EXPECT_TRUE(SameBytes(ReadFile(out), ReadFile(in)));
  EXPECT_TRUE(SameBytes(images.Concatenated(), ReadFile(in)));
  Succeed({"/sbin/e2fsck", "-fn", out});
}

TEST_P(NbdIo, FioVerifiesMixedUnalignedRequests) {
  SKIP_WITHOUT("fio");
  const Images images({(3 << 20) + 1001, (5 << 20) + 13});
  Server server(images, {"cache=128K", Direct()});
  const std::string report = Succeed(
      {"fio", "--name=mixed", "--ioengine=nbd", "--uri=" + server.uri(), "--rw=randrw",
       "--offset=333", "--size=8M", "--bsrange=700-30000", "--bs_unaligned", "--iodepth=16",
       "--verify=crc32c", "--verify_backlog=64", "--verify_fatal=1", "--verify_state_save=0"});
  EXPECT_THAT(report, HasSubstr("err= 0"));
  EXPECT_EQ(server.Stop(), "");
}

TEST_F(Nbd, QemuWritesZeroesDiscardsAndCompares) {
  SKIP_WITHOUT("qemu-io", "qemu-img");
  const Images images({100001, 948575});
  std::string model = images.Concatenated();
  Server server(images, {"cache=256K"});
  Succeed({"qemu-io", "-f", "raw", "-d", "unmap", "-c", "write -f -P 97 99990 70001", "-c",
           "write -z 100003 5000", "-c", "discard 512K 64K", "-c", "flush", "-c",
           "read -P 97 105003 64988", server.uri()});
  model.replace(99990, 70001, 70001, 'a');
  model.replace(100003, 5000, 5000, '\0');
  model.replace(512 << 10, 64 << 10, 64 << 10, '\0');
  Succeed({"qemu-img", "compare", "-f", "raw", "-F", "raw", images.dir.Write("model", model),
           server.uri()});
  EXPECT_TRUE(SameBytes(images.Concatenated(), model));
}

TEST_F(Nbd, ConnectionsShareOneCacheAndOneSetOfCounters) {
  const Images images({8192, 8192});
  const std::string stats = images.dir.Write("stats.json", std::string(5000, 'x'));
  Server server(images, {"stats=" + stats});
  {
    const Client one = server.Connect();
    const Client two = server.Connect();
    NbdRead(one, 0, 8192);
    EXPECT_EQ(NbdWrite(two, 4094, "both", LIBNBD_CMD_FLAG_FUA), 0);
    EXPECT_EQ(NbdRead(one, 4094, 4), "both");
    EXPECT_EQ(nbd_zero(one.get(), 10, 8192, LIBNBD_CMD_FLAG_NO_HOLE), 0);
    EXPECT_EQ(nbd_trim(one.get(), 4096, 12288, 0), 0);
    EXPECT_EQ(nbd_flush(two.get(), 0), 0);
  }
  server.Stop();
  EXPECT_EQ(ReadFile(stats), R"({
  "size": 16384,
  "reads": 2,
  "writes": 1,
  "write_zeroes": 1,
  "discards": 1,
  "flushes": 1,
  "bytes_read": 8196,
  "bytes_written": 4,
  "io_errors": 0,
  "hits": 2,
  "misses": 2,
  "evictions": 0,
  "cache_size": 67108864,
  "cache_used": 8192,
  "member_reads": 1,
  "member_writes": 1,
  "member_syncs": 2,
  "member_bytes_read": 8192,
  "member_bytes_written": 4
}
)");
}

TEST_P(NbdIo, PrefetchesInParallelCacheTheRightBytes) {
  constexpr size_t kMiB = 1 << 20;
  const Images images({32 * kMiB});
  const Server server(images, {Direct()});
  const Client clients[] = {server.Connect(), server.Connect()};
  for (size_t i = 0; i < 32; ++i) {
    ASSERT_GT(nbd_aio_cache(clients[i % 2].get(), kMiB, i * kMiB, {}, 0), 0) << nbd_get_error();
  }
  for (const Client& client : clients) {
    while (nbd_aio_in_flight(client.get()) > 0) ASSERT_GE(nbd_poll(client.get(), -1), 0);
  }
  EXPECT_TRUE(SameBytes(NbdRead(clients[0], 0, 32 * kMiB), images.Concatenated()));
}

TEST_P(NbdIo, Takes64MiBAtAnOddOffset) {
  constexpr size_t kLongest = 64 << 20;
  const Images images({0, 0});
  for (const std::string& path : images.paths) std::filesystem::resize_file(path, kLongest / 2 + 9);
  const Server server(images, {"cache=4M", Direct()});
  const Client client = server.Connect();
  const std::string bytes = RandomBytes(kLongest, 3);
  ASSERT_EQ(NbdWrite(client, 7, bytes), 0) << nbd_get_error();
  EXPECT_TRUE(SameBytes(NbdRead(client, 7, kLongest), bytes));
}

TEST_F(Nbd, PassesErrorsOnAndKeepsServing) {
  const Images images({1 << 20, 8192});
  // Writes past the limit, which is 128 KiB or more, fail with EFBIG. NBD calls that ENOSPC.
  Server server(images, {}, {"sh", "-c", "trap '' XFSZ; ulimit -f 256; exec \"$@\"", "sh"});
  {
    const Client client = server.Connect();
    EXPECT_EQ(NbdWrite(client, 900000, "x"), -1);
    EXPECT_EQ(nbd_get_errno(), ENOSPC);
    std::filesystem::resize_file(images.paths[1], 0);
    char byte = 0;
    EXPECT_EQ(nbd_pread(client.get(), &byte, 1, 1 << 20, 0), -1);
    EXPECT_EQ(nbd_get_errno(), EIO);
    EXPECT_EQ(NbdWrite(client, 0, "x"), 0);
  }
  EXPECT_THAT(server.Stop(), HasSubstr(images.paths[1] + ": has shrunk"));
}

TEST_F(Nbd, KeepsEveryAcknowledgedWriteWhenKilled) {
  const Images images({300001, 200000});
  std::mt19937_64 random(1);
  uint64_t n = 0;
  for (int round = 0; round < KillCount(); ++round) {
    std::string model = images.Concatenated();
    {
      const Server server(images, {"cache=64K"});
      const Client client = server.Connect();
      const std::jthread killer([&] {
        std::this_thread::sleep_for(std::chrono::microseconds(2000 + random() % 20000));
        kill(server.pid(), SIGKILL);
      });
      for (;; ++n) {
        const NthWrite write(n, model.size());
        if (NbdWrite(client, write.offset, write.bytes) < 0) break;
        model.replace(write.offset, write.bytes.size(), write.bytes);
      }
    }
    ASSERT_TRUE(NthWrite(n, model.size()).IsAllThatDiffers(images.Concatenated(), model));
  }
  EXPECT_GT(n, 0U);
}

}  // namespace
