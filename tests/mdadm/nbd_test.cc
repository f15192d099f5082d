// The nbdkit plugin, in a real nbdkit on a Unix socket, under real clients.

#include "tests/mdadm/nbd_fixture.h"

namespace {

using testing::HasSubstr;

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
  const std::string info =
      Succeed(Nbdkit(Words{"-U", "-", "--run", "LD_PRELOAD= nbdinfo \"$uri\""} +
                     Plugin(images, {"cache=256M", "policy=lru", "stats=" + stats})));
  for (const char* line :
       {"export-size: 1024", "is_read_only: false", "can_flush: true", "can_fua: true",
        "can_zero: true", "can_fast_zero: true", "can_trim: true", "can_multi_conn: true"}) {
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
      {"policy=lur", "Did you mean 'lru'?"},
      {"cache=-1M", "cache=-1M: the size is negative"},
      {"cache=8E", "cache=8E: the size is too large"},
      {"cache=99999999999999999999", "the size is too large"},
      {"ssd-size=9000000PiB", "ssd-size=9000000PiB: the size is too large"},
      {"cache=0.0001k", "less than one byte"},
      {"cache=1.5", "cache=1.5: expected a size"},
      {"cache=", "cache=: expected a size"},
      {"readahead=0", "unknown parameter 'readahead'. Did you mean 'read-ahead'?"},
      {"blkcache-size=1G", "Did you mean 'cache'?"},
      {"file=x", "Did you mean 'disk'?"},
      {"cache=100", "cache size"},
      {"block-size=0", "block size"},
      {"colour=red", "unknown parameter 'colour'"},
      {"stats=" + disk, "will not be overwritten"},
      {"stats=" + images.dir.Path("no/such"), "no/such: No such file"},
  };
  for (const auto& [parameter, words] : rows) {
    const CommandResult result = TryToServe(Plugin(images, {parameter}));
    EXPECT_EQ(result.status, 1) << parameter;
    EXPECT_THAT(result.err, HasSubstr(words));
  }
  EXPECT_TRUE(SameBytes(images.Concatenated(), before));
}

TEST_F(Nbd, TakesSizesAsNbdkitAndTesterWriteThem) {
  const Images images({1000});
  const std::string stats = images.dir.Path("stats");
  const std::pair<std::string, int64_t> rows[] = {
      {"2M", 2 << 20},   {"16s", 8192},     {"1000b", 1000},     {"+01000", 1000},
      {"2MiB", 2 << 20}, {"2 mb", 2000000}, {"1.5MiB", 3 << 19}, {"0GiB", 0}};
  for (const auto& [text, bytes] : rows) {
    const Words parameters = {"cache=" + text, "block-size=8B", "policy=LRU", "stats=" + stats};
    const CommandResult result = TryToServe(Plugin(images, parameters));
    EXPECT_EQ(result.err, "") << text;
    EXPECT_EQ(Stat(stats, "cache_size"), bytes) << text;
  }
}

TEST_F(Nbd, ReadOnlyServersShareTheirDisksWithNoWriter) {
  const Images images({1000});
  const Server first(Plugin(images, {"readonly=true"}));
  const Server second(Plugin(images, {"readonly=true"}));
  EXPECT_EQ(nbd_is_read_only(first.Connect().get()), 1);
  EXPECT_TRUE(SameBytes(NbdRead(second.Connect(), 0, 1000), images.Concatenated()));
  EXPECT_THAT(TryToServe(Plugin(images)).err, HasSubstr(images.paths[0] + ": is in use"));
}

TEST_F(Nbd, ServesReadOnlyADiskThatItMayNotWrite) {
  SKIP_WITHOUT("setpriv");
  const Images images({1000});
  std::filesystem::permissions(images.paths[0], std::filesystem::perms::owner_read);
  const Words unprivileged =
      geteuid() == 0 ? Words{"setpriv", "--bounding-set=-dac_override"} : Words{};
  const Words probe = unprivileged + Words{"test", "!", "-w", images.paths[0]};
  if (RunCommand(probe).status != 0) GTEST_SKIP() << "this user can write to any file";
  const Server server(Plugin(images), unprivileged);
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

  Server server(Plugin(images, {"cache=1M", Direct()}));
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
  Server server(Plugin(images, {"cache=128K", Direct()}));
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
  Server server(Plugin(images, {"cache=256K"}));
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
  Server server(Plugin(images, {"stats=" + stats}));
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
  "member_bytes_written": 4,
  "prefetches": 0,
  "read_ahead_bytes": 0,
  "read_ahead_bytes_used": 0,
  "read_ahead_bytes_wasted": 0,
  "ssd_hits": 0,
  "ssd_misses": 0,
  "ssd_checksum_failures": 0,
  "ssd_bytes_filled": 0,
  "ssd_bytes_dropped": 0,
  "ssd_bytes_written": 0,
  "ssd_size": 0,
  "ssd_used": 0,
  "ssd_queued": 0,
  "ssd_memory": 0,
  "read_ahead_bytes_unused": 0,
  "member_latency_ns": 0,
  "member_bandwidth": 0,
  "hydrated_bytes": 0,
  "hydration_bytes_left": 0,
  "ssd_line_size": 0,
  "ssd_load_bytes_left": 0
}
)");
}

TEST_P(NbdIo, PrefetchesInParallelCacheTheRightBytes) {
  constexpr size_t kMiB = 1 << 20;
  const Images images({32 * kMiB});
  const Server server(Plugin(images, {Direct()}));
  const Client clients[] = {server.Connect(), server.Connect()};
  for (size_t i = 0; i < 32; ++i) {
    ASSERT_GT(nbd_aio_cache(clients[i % 2].get(), kMiB, i * kMiB, {}, 0), 0) << nbd_get_error();
  }
  for (const Client& client : clients) {
    while (nbd_aio_in_flight(client.get()) > 0) ASSERT_GE(nbd_poll(client.get(), -1), 0);
  }
  EXPECT_TRUE(SameBytes(NbdRead(clients[0], 0, 32 * kMiB), images.Concatenated()));
}

TEST_F(Nbd, APrefetchFillsTheCacheAndIsNoRead) {
  const Images images({3 << 20});
  const std::string stats = images.dir.Path("stats.json");
  Server server(Plugin(images, {"stats=" + stats}));
  EXPECT_EQ(nbd_cache(server.Connect().get(), (3 << 20) - 2, 1, 0), 0);
  NbdRead(server.Connect(), 0, 100);
  server.Stop();
  EXPECT_EQ(Stat(stats, "cache_used"), 3 << 20);
  EXPECT_EQ(Stat(stats, "reads"), 1);
  EXPECT_EQ(Stat(stats, "bytes_read"), 100);
  EXPECT_EQ(Stat(stats, "prefetches"), 1);
}

TEST_F(Nbd, ReadsAheadAndWritesAroundOnlyWhenAsked) {
  const Images images({4 << 20});
  const std::string stats = images.dir.Path("stats.json");
  const auto serve = [&](const Words& parameters, auto work) {
    Server server(Plugin(images, parameters + Words{"stats=" + stats}));
    work(server.Connect());
    server.Stop();
  };
  const auto scan = [](const Client& client) {
    for (size_t at = 0; at < (2 << 20); at += 16384) NbdRead(client, at, 16384);
  };
  const auto write = [](const Client& client) { NbdWrite(client, 0, std::string(4096, 'x')); };
  serve({}, scan);
  EXPECT_EQ(Stat(stats, "read_ahead_bytes"), 0);
  serve({"read-ahead=256K"}, scan);
  EXPECT_GT(Stat(stats, "read_ahead_bytes_used"), 1 << 20);
  serve({}, write);
  EXPECT_EQ(Stat(stats, "cache_used"), 4096);
  serve({"write-around=true"}, write);
  EXPECT_EQ(Stat(stats, "cache_used"), 0);
}

TEST_F(Nbd, QemuCopiesOnlyTheDataOfASparseImage) {
  SKIP_WITHOUT("qemu-img");
  const Images images({65536});
  std::filesystem::resize_file(images.paths[0], 16 << 20);
  const std::string stats = images.dir.Path("stats.json");
  const std::string out = images.dir.Path("out");
  for (const Words& arguments :
       {Plugin(images, {"stats=" + stats}),
        kFilter + Words{"file", images.paths[0], "blkcache-stats=" + stats}}) {
    Server server(arguments);
    Succeed({"qemu-img", "convert", "-f", "raw", "-O", "raw", server.uri(), out});
    EXPECT_EQ(server.Stop(), "");
    EXPECT_LT(Stat(stats, "bytes_read"), 4 << 20);
    EXPECT_TRUE(SameBytes(ReadFile(out), images.Concatenated()));
  }
}

TEST_F(Nbd, AFastZeroWritesNothingOrIsDeclined) {
  const Images images({1 << 20});
  const std::string stats = images.dir.Path("stats.json");
  const std::string before = images.Concatenated();
  const auto zero_fast = [](const Words& arguments) {
    Server server(arguments);
    const int error =
        ErrorOf(nbd_zero(server.Connect().get(), 1 << 20, 0, LIBNBD_CMD_FLAG_FAST_ZERO));
    EXPECT_EQ(server.Stop(), "");
    return error;
  };
  EXPECT_EQ(zero_fast(kFilter + Plugin(images, {"--filter=nozero", "zeromode=emulate"})), ENOTSUP);
  EXPECT_TRUE(SameBytes(images.Concatenated(), before));
  EXPECT_EQ(zero_fast(kFilter + Plugin(images, {"stats=" + stats})), 0);
  EXPECT_EQ(Stat(stats, "member_bytes_written"), 0);
  EXPECT_TRUE(SameBytes(images.Concatenated(), std::string(1 << 20, '\0')));
}

TEST_F(Nbd, TheReadaheadFilterCachesWhatFollowsARead) {
  const Images images({1 << 20});
  const std::string stats = images.dir.Path("stats.json");
  Server server(Plugin(images, {"--filter=readahead", "stats=" + stats}));
  NbdRead(server.Connect(), 0, 4096);
  EXPECT_EQ(server.Stop(), "");
  EXPECT_GT(Stat(stats, "cache_used"), 4096);
}

TEST_F(Nbd, TheScanFilterCachesTheWholeDevice) {
  const Images images({1 << 20});
  const std::string stats = images.dir.Path("stats.json");
  Server server(Plugin(images, {"--filter=scan", "stats=" + stats}));
  {
    const Client idle = server.Connect();
    // Each disconnection rewrites the file.
    for (int tries = 0; tries < 5000 && Stat(stats, "cache_used") < (1 << 20); ++tries) {
      nbd_shutdown(server.Connect().get(), 0);
    }
  }
  EXPECT_EQ(server.Stop(), "");
  EXPECT_EQ(Stat(stats, "cache_used"), 1 << 20);
}

TEST_P(NbdIo, Takes64MiBAtAnOddOffset) {
  constexpr size_t kLongest = 64 << 20;
  const Images images({0, 0});
  for (const std::string& path : images.paths) std::filesystem::resize_file(path, kLongest / 2 + 9);
  const Server server(Plugin(images, {"cache=4M", Direct()}));
  const Client client = server.Connect();
  const std::string bytes = RandomBytes(kLongest, 3);
  ASSERT_EQ(NbdWrite(client, 7, bytes), 0) << nbd_get_error();
  EXPECT_TRUE(SameBytes(NbdRead(client, 7, kLongest), bytes));
}

TEST_F(Nbd, PassesErrorsOnAndKeepsServing) {
  const Images images({1 << 20, 8192});
  // Writes past the limit, which is 128 KiB or more, fail with EFBIG. NBD calls that ENOSPC.
  Server server(Plugin(images), {"sh", "-c", "trap '' XFSZ; ulimit -f 256; exec \"$@\"", "sh"});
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

Server ServeFailingDisk(const Words& arguments, int error) {
  return Server(arguments, {"env", "DISK_ERRNO=" + std::to_string(error)}, FAILING_DISK);
}

TEST_F(Nbd, NoFailureOfADiskIsBlamedOnTheRequest) {
  const Images images({8192});
  const std::pair<int, int> rows[] = {
      {ENODATA, EIO},   {EILSEQ, EIO},    {ETIMEDOUT, EIO}, {ESTALE, EIO},
      {ESHUTDOWN, EIO}, {EDQUOT, ENOSPC}, {EROFS, EPERM},   {ENOMEM, ENOMEM},
  };
  for (const auto& [cause, reported] : rows) {
    const Server server = ServeFailingDisk(Plugin(images), cause);
    const Client client = server.Connect();
    char byte = 0;
    EXPECT_THAT((std::vector{ErrorOf(nbd_pread(client.get(), &byte, 1, 0, 0)),
                             ErrorOf(nbd_cache(client.get(), 1, 0, 0)),
                             ErrorOf(nbd_zero(client.get(), 4096, 0, 0)),
                             ErrorOf(nbd_trim(client.get(), 4096, 0, 0)),
                             ErrorOf(NbdWrite(client, 0, "x", LIBNBD_CMD_FLAG_FUA)),
                             ErrorOf(nbd_flush(client.get(), 0))}),
                testing::Each(reported))
        << std::strerror(cause);
  }
}

TEST_F(Nbd, TheStatsShowAFailureOfTheLastFlush) {
  const Images images({8192});
  const std::string stats = images.dir.Path("stats.json");
  Server server = ServeFailingDisk(Plugin(images, {"stats=" + stats}), EIO);
  EXPECT_EQ(NbdWrite(server.Connect(), 0, "x"), 0);
  EXPECT_THAT(server.Stop(), HasSubstr("cannot sync"));
  EXPECT_EQ(Stat(stats, "io_errors"), 1);
}

TEST_F(Nbd, SigtermFlushesOnceTheLastClientHasGone) {
  const Images images({8192});
  const std::string stats = images.dir.Path("stats.json");
  Server server(Plugin(images, {"stats=" + stats}));
  {
    const Client client = server.Connect();
    EXPECT_EQ(NbdWrite(client, 0, "x"), 0);
    kill(server.pid(), SIGTERM);
  }
  server.Stop();
  EXPECT_EQ(Stat(stats, "member_syncs"), 1);
  EXPECT_EQ(Stat(stats, "flushes"), 0);
}

TEST_F(Nbd, AFlushAfterARestartSyncsWhatTheKilledServerWrote) {
  const Images images({8192});
  EXPECT_EQ(NbdWrite(Server(Plugin(images)).Connect(), 0, "x"), 0);
  // Only a flush that reaches the disk can meet its failure.
  EXPECT_EQ(nbd_flush(ServeFailingDisk(Plugin(images), EIO).Connect().get(), 0), -1);
}

TEST_F(Nbd, KeepsEveryAcknowledgedWriteWhenKilled) {
  const Images images({300001, 200000});
  std::mt19937_64 random(1);
  uint64_t n = 0;
  for (int round = 0; round < KillCount(); ++round) {
    std::string model = images.Concatenated();
    {
      const Server server(Plugin(images, {"cache=64K"}));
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
