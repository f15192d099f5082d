// What the filter owes to the layers around it. nbd_model_test.cc has its requests.

#include "tests/mdadm/nbd_fixture.h"

namespace {

using testing::HasSubstr;
using NbdFilter = Nbd;

std::string ReadInOrder(const Client& client, size_t offset, size_t length) {
  constexpr size_t kStep = 16384;
  std::string bytes;
  while (bytes.size() < length) bytes += NbdRead(client, offset + bytes.size(), kStep);
  return bytes;
}

int ErrorOfRead(const Client& client, uint64_t offset) {
  char byte = 0;
  return ErrorOf(nbd_pread(client.get(), &byte, 1, offset, 0));
}

TEST_F(NbdFilter, RefusesToStartAndSaysWhy) {
  const Images images({1000});
  const std::string before = images.Concatenated();
  const std::string other = images.dir.Write("other.img", std::string(1 << 20, 'x'));
  const std::pair<std::string, std::string> rows[] = {
      {"blkcache-policy=%s", "unknown policy '%s'"},
      {"blkcache-size=lots", "blkcache-size=lots"},
      {"blkcache-size=100", "cache size"},
      {"blkcache-write-around=perhaps", "blkcache-write-around=perhaps"},
      {"blkcache-cache=1G", "calls this blkcache-size"},
      {"blkcache-direct=true", "blkcache-direct: the filter opens no disk"},
      {"blkcache-policy=clok", "Did you mean 'clock'?"},
      {"blkcache-szie=1G", "Did you mean 'blkcache-size'?"},
      {"blkcache-guess-limit=-1MiB", "blkcache-guess-limit=-1MiB: the size is negative"},
      {"blkcache-colour=red", "blkcache-read-ahead=SIZE"},
      {"blkcache-stats=" + images.paths[0], "will not be overwritten"},
      {"blkcache-stats=" + other, "will not be overwritten"},
      {"blkcache-read-ahead=often", "expected auto or a size"},
      {"blkcache-guess-limit=some", "blkcache-guess-limit=some"},
      {"blkcache-hydrate=perhaps", "blkcache-hydrate=perhaps"},
      {"blkcache-profile=" + images.paths[0], "needs a file of its own"},
      {kFilter[0], "only once"},
  };
  for (const auto& [parameter, words] : rows) {
    const CommandResult result = TryToServe(kFilter + Words{"file", images.paths[0], parameter});
    EXPECT_EQ(result.status, 1) << parameter;
    EXPECT_THAT(result.err, HasSubstr(words));
  }
  EXPECT_TRUE(SameBytes(images.Concatenated(), before));
}

TEST_F(NbdFilter, OpensThePluginReadOnlyWhenEitherIsTold) {
  const TempDir dir;
  const std::string mode = dir.Path("mode");
  const Words plugin = {"eval", "open=echo $2 >" + mode, "get_size=echo 1M", "pread=exit 1",
                        "pwrite=exit 1"};
  for (const auto& [word, read_only] :
       {std::pair{"-r", 1}, {"blkcache-readonly=true", 1}, {"blkcache-readonly=false", 0}}) {
    const Server server(kFilter + plugin + Words{word});
    EXPECT_EQ(nbd_is_read_only(server.Connect().get()), read_only) << word;
    EXPECT_EQ(ReadFile(mode), read_only != 0 ? "true\n" : "false\n") << word;
  }
  EXPECT_EQ(nbd_is_read_only(Server(kFilter + Words{"pattern", "1M"}).Connect().get()), 1);
}

TEST_F(NbdFilter, PassesFuaOnInTheFormThatThePluginTakes) {
  for (const auto& [mode, calls] :
       {std::pair{"native", "write fua\n"}, {"emulate", "write\nflush\n"}}) {
    const TempDir dir;
    const std::string log = dir.Path("log");
    const Server server(kFilter + Words{"eval", "get_size=echo 1M", "pread=exit 1",
                                        "can_fua=echo " + std::string(mode),
                                        "pwrite=cat >/dev/null; echo write $5 >>" + log,
                                        "flush=echo flush >>" + log});
    EXPECT_EQ(NbdWrite(server.Connect(), 0, "x", LIBNBD_CMD_FLAG_FUA), 0);
    EXPECT_EQ(ReadFile(log), calls);
  }
}

TEST_F(NbdFilter, NeverGivesOneExportForAnother) {
  const Words by_name = {"eval", "open=echo \"$3-\"", "get_size=echo 1",
                         "pread=printf %.1s \"$2\""};
  EXPECT_EQ(NbdRead(Server(by_name).Connect("a"), 0, 1), "a");

  Server server(kFilter + by_name);
  EXPECT_EQ(NbdRead(server.Connect(), 0, 1), "-");
  EXPECT_THROW(server.Connect("a"), std::runtime_error);
  EXPECT_THAT(server.Stop(), HasSubstr("export 'a': the blkcache filter serves only"));

  const Server renamed(kFilter + by_name + Words{"default_export=echo a"});
  EXPECT_THROW(renamed.Connect(), std::runtime_error);

  const TempDir dir;
  EXPECT_THAT(TryToServe(kFilter + Words{"file", "dir=" + dir.path()}).err,
              HasSubstr("serves one export"));
}

TEST_F(NbdFilter, NamesThatThePluginIgnoresShareOneCache) {
  const Server server(kFilter + Words{"memory", "1M", "blkcache-any-export=true"});
  EXPECT_EQ(NbdRead(server.Connect("a"), 0, 1), std::string(1, '\0'));
  EXPECT_EQ(NbdWrite(server.Connect("b"), 0, "x"), 0);
  EXPECT_EQ(NbdRead(server.Connect("a"), 0, 1), "x");
}

TEST_F(NbdFilter, APlainClientNeverGetsWhatIsMeantForTls) {
  const TempDir dir;
  const std::string keys = dir.Write("keys.psk", "user:" + std::string(64, 'a') + "\n");
  const Words fallback = {"--filter=tls-fallback"};
  const Words rest = {"--tls=on", "--tls-psk=" + keys, "data", "raw=secret", "tlsreadme=public"};
  for (const auto& [filters, for_tls] :
       {std::pair{fallback + kFilter, "secret"}, {kFilter + fallback, "public"}}) {
    const Server server(filters + rest);
    const Client secure(nbd_create(), nbd_close);
    nbd_set_tls(secure.get(), LIBNBD_TLS_REQUIRE);
    nbd_set_tls_username(secure.get(), "user");
    nbd_set_tls_psk_file(secure.get(), keys.c_str());
    ASSERT_EQ(nbd_connect_unix(secure.get(), server.socket().c_str()), 0) << nbd_get_error();
    EXPECT_EQ(NbdRead(secure, 0, 6), for_tls);
    EXPECT_EQ(NbdRead(server.Connect(), 0, 6), "public");
  }
}

// Returns the most reads that the plugin had at once, while clients came, scanned and went.
int MostReadsAtOnce(int thread_model, const Words& parameters = {}, bool write_first = false) {
  Server server(kFilter + Words{STRICT_PLUGIN, "model=" + std::to_string(thread_model)} +
                parameters);
  if (write_first) {
    EXPECT_EQ(NbdWrite(server.Connect(), 4000000, "x", LIBNBD_CMD_FLAG_FUA), 0);
  }
  {
    std::vector<std::jthread> clients;
    for (size_t i = 0; i < 3; ++i) {
      clients.emplace_back([&server, i] {
        for (size_t part = 0; part < 4; ++part) {
          constexpr size_t kPart = 256 << 10;
          EXPECT_TRUE(SameBytes(ReadInOrder(server.Connect(), (4 * i + part) * kPart, kPart),
                                std::string(kPart, '.')));
        }
      });
    }
  }
  return std::atoi(server.Stop().c_str());
}

TEST_F(NbdFilter, IsAsParallelAsThePluginAllowsAndNoMore) {
  EXPECT_EQ(MostReadsAtOnce(0), 1);  // one connection at a time
  EXPECT_EQ(MostReadsAtOnce(1), 1);  // one request at a time
  EXPECT_GT(MostReadsAtOnce(2), 1);  // one request on each handle
  EXPECT_GT(MostReadsAtOnce(3), 1);  // parallel
  EXPECT_EQ(MostReadsAtOnce(2, {"multi-conn=false"}, /*write_first=*/true), 1);
  EXPECT_GT(MostReadsAtOnce(2, {"multi-conn=true"}, /*write_first=*/true), 1);
}

TEST_F(NbdFilter, ReadsAChangeThroughTheHandleThatMadeIt) {
  for (const char* multi_conn : {"multi-conn=false", "multi-conn=true"}) {
    Server server(kFilter + Words{STRICT_PLUGIN, "model=2", multi_conn, "blkcache-size=0"});
    {
      std::vector<std::jthread> clients;
      for (size_t i = 0; i < 4; ++i) {
        clients.emplace_back([&server, i] {
          const Client client = server.Connect();
          EXPECT_EQ(nbd_can_multi_conn(client.get()), 1);
          ReadInOrder(client, 0, 65536);  // opens more handles
          for (char letter = 'a'; letter < 'k'; ++letter) {
            const std::string byte(1, letter);
            NbdWrite(client, i << 20, byte, letter % 3 == 0 ? LIBNBD_CMD_FLAG_FUA : 0);
            EXPECT_EQ(NbdRead(client, i << 20, 1), byte);
          }
        });
      }
    }
    server.Stop();
  }
}

TEST_F(NbdFilter, AScriptThatReadsAheadGetsItsSignals) {
  const TempDir dir;
  const std::string masks = dir.Path("masks");
  // With builtins, since a shell may clear its mask when it starts a program.
  const std::string note_mask =
      "while read k v; do [ $k != SigBlk: ] || echo $v; done </proc/self/status >>" + masks;
  Server server(kFilter + Words{"eval", "get_size=echo 256K",
                                "pread=" + note_mask + "; head -c $3 /dev/zero",
                                "blkcache-read-ahead=1M", "blkcache-stats=" + dir.Path("stats")});
  ReadInOrder(server.Connect(), 0, 256 << 10);
  server.Stop();
  EXPECT_GT(Stat(dir.Path("stats"), "read_ahead_bytes_used"), 0);
  EXPECT_THAT(ReadFile(masks), testing::MatchesRegex("(0+\n)+"));
}

// An NBD server below the filter, which a test can kill and start again.
class NbdFilterOverServer : public Nbd {
 protected:
  void StartBackend() {
    std::filesystem::remove(link_);
    backend_.emplace(Words{"file", images_.paths[0]});
    std::filesystem::create_symlink(backend_->socket(), link_);
  }

  Words Arguments() const { return kFilter + Words{"nbd", "socket=" + link_}; }

  const Images images_{{1 << 20}};
  const std::string link_ = images_.dir.Path("backend");
  std::optional<Server> backend_;
};

TEST_F(NbdFilterOverServer, ConnectsOnceItIsUpAndAgainAfterARestart) {
  const std::string bytes = images_.Concatenated();
  const Server server(Arguments());
  EXPECT_THROW(server.Connect(), std::runtime_error);
  StartBackend();
  const Client client = server.Connect();
  EXPECT_EQ(NbdRead(client, 0, 10), bytes.substr(0, 10));
  EXPECT_EQ(NbdWrite(client, 300000, bytes.substr(300000, 1)), 0);
  EXPECT_EQ(nbd_flush(client.get(), 0), 0);

  backend_.reset();
  EXPECT_EQ(ErrorOfRead(client, 500000), EIO);
  EXPECT_EQ(ErrorOfRead(client, 600000), EIO);
  EXPECT_EQ(NbdRead(server.Connect(), 0, 10), bytes.substr(0, 10));
  StartBackend();
  EXPECT_TRUE(SameBytes(NbdRead(client, 0, bytes.size()), bytes));
}

TEST_F(NbdFilterOverServer, ARestartDoesNotHideUnflushedWrites) {
  StartBackend();
  const Server server(Arguments());
  const Client client = server.Connect();
  EXPECT_EQ(NbdWrite(client, 0, "x"), 0);
  StartBackend();
  EXPECT_EQ(ErrorOfRead(client, 500000), EIO);
  EXPECT_EQ(ErrorOf(nbd_flush(client.get(), 0)), EIO);
}

TEST_F(NbdFilterOverServer, ADiskOfAnotherSizeIsNotTheSame) {
  StartBackend();
  Server server(Arguments());
  {
    const Client client = server.Connect();
    std::filesystem::resize_file(images_.paths[0], 2 << 20);
    StartBackend();
    EXPECT_EQ(ErrorOfRead(client, 0), EIO);
    EXPECT_EQ(ErrorOfRead(client, 500000), EIO);
  }
  EXPECT_THAT(server.Stop(), HasSubstr("has changed its size"));
}

TEST_F(NbdFilter, PassesErrorsOnAndCachesNoFailedChange) {
  const Images images({8192});
  const std::string bytes = images.Concatenated();
  const std::string trigger = images.dir.Path("failing");
  const std::pair<std::string, int> rows[] = {
      {"ENOSPC", ENOSPC}, {"EPERM", EPERM}, {"EINVAL", EIO}, {"ESHUTDOWN", EIO}};
  for (const auto& [cause, reported] : rows) {
    const Server server(kFilter + Words{"--filter=error", "file", images.paths[0], "error=" + cause,
                                        "error-rate=1", "error-file=" + trigger});
    const Client client = server.Connect();
    NbdRead(client, 0, 4096);
    images.dir.Write("failing", "");
    EXPECT_EQ(ErrorOfRead(client, 0), 0);
    EXPECT_THAT(
        (std::vector{ErrorOfRead(client, 4096), ErrorOf(nbd_cache(client.get(), 1, 4096, 0)),
                     ErrorOf(NbdWrite(client, 0, std::string(4096, 'x'))),
                     ErrorOf(nbd_zero(client.get(), 4096, 0, 0)),
                     ErrorOf(nbd_trim(client.get(), 4096, 0, 0))}),
        testing::Each(reported))
        << cause;
    std::filesystem::remove(trigger);
    EXPECT_TRUE(SameBytes(NbdRead(client, 0, 8192), bytes));
  }
}

// Reads in order, and changes what lies just ahead. False if the disk got too few calls to fail.
bool ServeWithFailingCall(int failing) {
  constexpr size_t kStep = 16384;
  constexpr size_t kSteps = 12;
  const Images images({(kSteps + 4) * kStep});
  // A fixed window, so that the disk gets many calls whatever its speed.
  Server server(kFilter + Words{"file", images.paths[0], "blkcache-read-ahead=1M"},
                {"env", "DISK_FAILING_CALL=" + std::to_string(failing)}, FAILING_DISK);
  Client client = server.Connect();
  std::vector<int> errors;
  const auto succeeded = [&](int result) {
    if (result < 0) errors.push_back(nbd_get_errno());
    return result >= 0;
  };
  const auto read = [&](size_t offset, size_t length) {
    std::string got(length, '?');
    if (!succeeded(nbd_pread(client.get(), got.data(), length, offset, 0))) return;
    EXPECT_TRUE(SameBytes(got, images.Concatenated().substr(offset, length))) << offset;
  };
  for (size_t step = 0; step < kSteps; ++step) {
    read(step * kStep, kStep);
    const size_t ahead = step * kStep + 15000;
    const bool zero = step % 4 == 3;
    const std::string bytes = zero ? std::string(9000, '\0') : RandomBytes(9000, step + 1);
    if (succeeded(zero ? nbd_zero(client.get(), bytes.size(), ahead, 0)
                       : NbdWrite(client, ahead, bytes))) {
      EXPECT_TRUE(SameBytes(images.Concatenated().substr(ahead, bytes.size()), bytes)) << step;
    }
    if (step == 5) succeeded(nbd_cache(client.get(), kStep, (kSteps + 2) * kStep, 0));
    if (step == 9) succeeded(nbd_flush(client.get(), 0));
  }
  // Twice, as the first may meet the failure.
  for (int pass = 0; pass < 2; ++pass) read(0, (kSteps + 4) * kStep);
  EXPECT_THAT(errors, testing::AnyOf(testing::IsEmpty(), testing::ElementsAre(EIO)));
  client.reset();
  return !server.Stop().empty();
}

TEST_F(NbdFilter, TheNthFailureFailsAtMostOneRequestAndLeavesNoWrongByte) {
  int failing = 0;
  for (; ServeWithFailingCall(failing); ++failing) ASSERT_FALSE(HasFailure()) << "call " << failing;
  EXPECT_GT(failing, 14);  // twelve changes, a flush and the reads
}

}  // namespace
