// Every command and flag that a server advertises, sent in parallel and checked against a model.

#include <span>
#include <sstream>

#include "tests/mdadm/nbd_fixture.h"

namespace {

enum class Command { kRead, kWrite, kZero, kTrim, kFlush, kCache, kBlockStatus };

struct Verb {
  Command command;
  uint32_t flags;

  bool Changes() const {
    return command == Command::kWrite || command == Command::kZero || command == Command::kTrim;
  }
};

// Each command that the server offers, with each combination of the flags that it may take.
std::vector<Verb> AdvertisedVerbs(nbd_handle* nbd) {
  std::vector<Verb> verbs;
  const auto add = [&](int offered, Command command, uint32_t allowed) {
    for (uint32_t flags = 0; offered == 1 && flags <= allowed; ++flags) {
      if ((flags & ~allowed) == 0) verbs.push_back({command, flags});
    }
  };
  const uint32_t fua = nbd_can_fua(nbd) == 1 ? LIBNBD_CMD_FLAG_FUA : 0;
  const uint32_t fast = nbd_can_fast_zero(nbd) == 1 ? LIBNBD_CMD_FLAG_FAST_ZERO : 0;
  add(1, Command::kRead, nbd_can_df(nbd) == 1 ? LIBNBD_CMD_FLAG_DF : 0);
  add(1, Command::kWrite, fua);
  add(nbd_can_zero(nbd), Command::kZero, fua | fast | LIBNBD_CMD_FLAG_NO_HOLE);
  add(nbd_can_trim(nbd), Command::kTrim, fua);
  add(nbd_can_flush(nbd), Command::kFlush, 0);
  add(nbd_can_cache(nbd), Command::kCache, 0);
  add(nbd_can_meta_context(nbd, LIBNBD_CONTEXT_BASE_ALLOCATION), Command::kBlockStatus,
      LIBNBD_CMD_FLAG_REQ_ONE);
  return verbs;
}

struct Request {
  Verb verb;
  Range range;
  std::string bytes;          // what a read got, or what a change is to leave
  std::vector<Range> zeroes;  // what a block status said reads as zeroes
  int64_t cookie = 0;
  int error = 0;
};

int NoteZeroes(void* request, const char*, uint64_t offset, uint32_t* entries, size_t count, int*) {
  for (size_t i = 0; i < count; offset += entries[i], i += 2) {
    if ((entries[i + 1] & LIBNBD_STATE_ZERO) == 0) continue;
    static_cast<Request*>(request)->zeroes.push_back({offset, entries[i]});
  }
  return 0;
}

int IgnoreChunk(void*, const void*, size_t, uint64_t, unsigned, int*) { return 0; }

int64_t Send(nbd_handle* nbd, Request& request) {
  const auto [offset, length] = request.range;
  const uint32_t flags = request.verb.flags;
  switch (request.verb.command) {
    case Command::kRead:
      return nbd_aio_pread_structured(nbd, request.bytes.data(), length, offset,
                                      {IgnoreChunk, nullptr, nullptr}, {}, flags);
    case Command::kWrite:
      return nbd_aio_pwrite(nbd, request.bytes.data(), length, offset, {}, flags);
    case Command::kZero:
      return nbd_aio_zero(nbd, length, offset, {}, flags);
    case Command::kTrim:
      return nbd_aio_trim(nbd, length, offset, {}, flags);
    case Command::kFlush:
      return nbd_aio_flush(nbd, {}, flags);
    case Command::kCache:
      return nbd_aio_cache(nbd, length, offset, {}, flags);
    case Command::kBlockStatus:
      break;
  }
  return nbd_aio_block_status(nbd, length, offset, {NoteZeroes, &request, nullptr}, {}, flags);
}

// Has them all in flight at once, and waits for their replies.
void Exchange(nbd_handle* nbd, std::span<Request> requests) {
  for (Request& request : requests) {
    request.cookie = Send(nbd, request);
    ASSERT_GT(request.cookie, 0) << nbd_get_error();
  }
  while (nbd_aio_in_flight(nbd) > 0) ASSERT_GE(nbd_poll(nbd, -1), 0) << nbd_get_error();
  for (Request& request : requests) {
    if (nbd_aio_command_completed(nbd, static_cast<uint64_t>(request.cookie)) < 0) {
      request.error = nbd_get_errno();
    }
  }
}

testing::AssertionResult EachByteIsEither(std::string_view got, std::string_view one,
                                          std::string_view other) {
  if (got == one || got == other) return testing::AssertionSuccess();
  for (size_t i = 0; i < got.size(); ++i) {
    if (got[i] != one[i] && got[i] != other[i]) {
      return testing::AssertionFailure() << "byte " << i << " is neither old nor new";
    }
  }
  return testing::AssertionSuccess();
}

// Works in rounds. The changes of a round share blocks but no bytes, so their outcome is known.
// Its other requests fall anywhere, and may see each byte as it was before the round or after.
class Traffic {
 public:
  // The server must write through to `images`.
  Traffic(const Server& server, const Images& images, uint64_t seed)
      : images_(images), model_(images.Concatenated()), random_(seed), scanner_(server.Connect()) {
    for (size_t i = 0; i < kConnections; ++i) clients_.push_back(server.Connect());
    verbs_ = AdvertisedVerbs(clients_[0].get());
  }

  size_t verb_count() const { return verbs_.size(); }

  void RunRound() {
    std::vector<Request> requests = PlanRound();
    std::vector<Request> scanned;
    {
      const std::jthread scanner([&] { Scan(scanned); });
      const size_t share = requests.size() / kConnections;
      std::vector<std::jthread> threads(kConnections);
      for (size_t i = 0; i < kConnections; ++i) {
        threads[i] = std::jthread(Exchange, clients_[i].get(),
                                  std::span(requests).subspan(i * share, share));
      }
    }
    const std::string before = model_;
    const std::string disks = images_.Concatenated();
    for (const Request& request : requests) Apply(request, disks);
    ASSERT_TRUE(SameBytes(disks, model_));
    for (const Request& request : requests) CheckReply(request, before);
    for (const Request& request : scanned) CheckReply(request, before);
    EXPECT_TRUE(SameBytes(NbdRead(scanner_, scan_.offset, 2 * scan_.length),
                          model_.substr(scan_.offset, 2 * scan_.length)));
    // A wrong block that the round left in the cache might be evicted before a read met it.
    const Range part = Pick(model_.size() / 2);
    EXPECT_TRUE(SameBytes(NbdRead(clients_[0], part.offset, part.length),
                          model_.substr(part.offset, part.length)));
  }

 private:
  static constexpr size_t kConnections = 4;
  static constexpr size_t kExtrasPerConnection = 6;
  static constexpr size_t kScanStep = 8192;
  static constexpr size_t kScanReads = 16;

  // Every verb once, and then reads and prefetches, as those are what fill the cache.
  std::vector<Request> PlanRound() {
    std::vector<Verb> verbs = verbs_;
    const Command prefetch =
        nbd_can_cache(clients_[0].get()) == 1 ? Command::kCache : Command::kRead;
    while (verbs.size() < (verbs_.size() / kConnections + kExtrasPerConnection) * kConnections) {
      verbs.push_back({random_() % 2 == 0 ? Command::kRead : prefetch, 0});
    }
    std::shuffle(verbs.begin(), verbs.end(), random_);

    std::vector<Request> requests(verbs.size());
    size_t changed_up_to = random_() % (model_.size() / 2);
    const size_t first_change = changed_up_to;
    for (size_t i = 0; i < verbs.size(); ++i) {
      Request& request = requests[i];
      request.verb = verbs[i];
      if (request.verb.Changes()) {
        const size_t begin = changed_up_to;
        request.range = RandomRange(random_, begin, begin + (random_() % 2 == 0 ? 900 : 40000));
        changed_up_to = request.range.offset + request.range.length;
      } else {
        request.range = Pick(random_() % 2 == 0 ? 10000 : 500000);
      }
      request.bytes = request.verb.command == Command::kWrite
                          ? RandomBytes(request.range.length, random_())
                          : std::string(request.range.length, '\0');
    }
    scan_ = {first_change - std::min(first_change, 4 * kScanStep), kScanStep * kScanReads};
    return requests;
  }

  // Reads in order from just before the round's changes, so that read-ahead races them.
  void Scan(std::vector<Request>& reads) const {
    for (size_t at = scan_.offset; at < scan_.offset + scan_.length; at += kScanStep) {
      reads.push_back({{Command::kRead, 0}, {at, kScanStep}, NbdRead(scanner_, at, kScanStep), {}});
    }
  }

  // Half of the ranges are whole pages.
  Range Pick(size_t longest) {
    const size_t unit = random_() % 2 == 0 ? 1 : 4096;
    const size_t offset = random_() % model_.size() / unit * unit;
    return {offset, std::min(model_.size() - offset, (random_() % longest / unit + 1) * unit)};
  }

  void Apply(const Request& request, std::string_view disks) {
    const auto [offset, length] = request.range;
    if (request.error == ENOTSUP && (request.verb.flags & LIBNBD_CMD_FLAG_FAST_ZERO) != 0) return;
    EXPECT_EQ(request.error, 0) << Describe(request);
    if (request.verb.command == Command::kTrim) {  // which may keep any of the bytes
      const std::string_view left = disks.substr(offset, length);
      EXPECT_TRUE(EachByteIsEither(left, model_.substr(offset, length), request.bytes))
          << Describe(request);
      model_.replace(offset, length, left);
    } else if (request.verb.Changes()) {
      model_.replace(offset, length, request.bytes);
    }
  }

  void CheckReply(const Request& request, std::string_view before) const {
    const auto expect = [&](size_t offset, std::string_view got) {
      EXPECT_TRUE(EachByteIsEither(got, before.substr(offset, got.size()),
                                   std::string_view(model_).substr(offset, got.size())))
          << Describe(request);
    };
    if (request.verb.command == Command::kRead) expect(request.range.offset, request.bytes);
    for (const auto [offset, length] : request.zeroes) expect(offset, std::string(length, '\0'));
  }

  static std::string Describe(const Request& request) {
    return (testing::Message() << "command " << static_cast<int>(request.verb.command) << ", flags "
                               << request.verb.flags << ", " << request.range.length << " bytes at "
                               << request.range.offset)
        .GetString();
  }

  const Images& images_;
  std::string model_;
  std::mt19937_64 random_;
  Client scanner_;
  Range scan_{};
  std::vector<Client> clients_;
  std::vector<Verb> verbs_;
};

// One way to serve the images.
struct Stack {
  const char* name;
  Words (*serve)(const Images&, const Words& parameters);
  Words parameters;
  size_t verb_count = 18;  // so that an offer which is lost, or new, does not go unnoticed
};

Words FilterOverFile(const Images& images, const Words& parameters) {
  return kFilter + Words{"file", images.paths[0], "blkcache-size=1M"} + parameters;
}

Words FilterOverPlugin(const Images& images, const Words& parameters) {
  return kFilter + Plugin(images, {"cache=0", "blkcache-size=1M"}) + parameters;
}

Words SmallPlugin(const Images& images, const Words& parameters) {
  return Plugin(images, parameters + Words{"cache=1M"});
}

Words FilterOverSsd(const Images& images, const Words& parameters) {
  return FilterOverPlugin(images,
                          Words{"blkcache-size=256K", "blkcache-ssd=" + images.dir.Path("ssd"),
                                "blkcache-ssd-size=1M"} +
                              parameters);
}

// Slow, so that the profile and hydration are still at work when the changes begin.
Words FilterThatStartsEarly(const Images& images, const Words& parameters) {
  std::string profile = "offset,size\n";
  for (int piece = 15; piece >= 0; --piece) profile += std::to_string(piece << 17) + ",65536\n";
  return FilterOverSsd(
      images, parameters + Words{"--filter=noparallel", "serialize=requests", "--filter=blocksize",
                                 "maxdata=16K", "--filter=delay", "rdelay=1ms",
                                 "blkcache-ssd-size=4M", "blkcache-hydrate=true",
                                 "blkcache-profile=" + images.dir.Write("profile", profile)});
}

const Stack kStacks[] = {
    {"Plain", SmallPlugin, {}},
    {"Direct", SmallPlugin, {"direct=true"}},
    {"OddBlocks", SmallPlugin, {"block-size=1000", "policy=lru"}},
    {"Readahead", SmallPlugin, {"--filter=readahead"}},
    {"Scan", SmallPlugin, {"--filter=scan", "scan-forever=true", "scan-size=64K"}},
    {"Blocksize", SmallPlugin, {"--filter=blocksize", "minblock=4K", "maxdata=64K", "maxlen=64K"}},
    {"EmulatedPrefetch", SmallPlugin, {"--filter=nocache", "cachemode=emulate"}},
    {"EmulatedFua", SmallPlugin, {"--filter=fua", "fuamode=emulate"}},
    {"EmulatedZeroes", SmallPlugin, {"--filter=nozero", "zeromode=emulate"}},
    {"OwnReadAhead", SmallPlugin, {"read-ahead=1M", "write-around=true"}},
    {"OwnAutomatic", SmallPlugin, {"read-ahead=auto"}},
    {"Filter", FilterOverFile, {}},
    {"FilterOddBlocks", FilterOverFile, {"blkcache-block-size=1000", "blkcache-write-around=true"}},
    {"FilterSlowReads", FilterOverFile, {"--filter=delay", "rdelay=1ms"}},
    {"FilterAlignment",
     FilterOverFile,
     {"--filter=blocksize-policy", "blocksize-error-policy=error", "blocksize-minimum=8K",
      "blocksize-preferred=8K", "blocksize-maximum=32K"}},
    {"FilterSerialRequests", FilterOverFile, {"--filter=noparallel", "serialize=requests"}},
    {"FilterSerialAll", FilterOverFile, {"--filter=noparallel", "serialize=all-requests"}},
    {"FilterNoFua", FilterOverFile, {"--filter=fua"}, 12},
    {"FilterEmulatedFua", FilterOverFile, {"--filter=fua", "fuamode=emulate"}},
    {"FilterNoZero", FilterOverFile, {"--filter=nozero", "zeromode=none"}, 10},
    {"FilterEmulatedZeroes", FilterOverFile, {"--filter=nozero", "zeromode=emulate"}},
    {"FilterOverPlugin", FilterOverPlugin, {}},
    {"FilterOverSsd", FilterOverSsd, {}},
    {"FilterFixedReadAhead", FilterOverFile, {"blkcache-read-ahead=1M"}},
    {"FilterReplaysAndHydrates", FilterThatStartsEarly, {}},
};

using NbdModel = testing::TestWithParam<Stack>;
INSTANTIATE_TEST_SUITE_P(Stacks, NbdModel, testing::ValuesIn(kStacks),
                         [](const auto& stack) { return stack.param.name; });

TEST_P(NbdModel, EveryAdvertisedRequestInParallel) {
  SKIP_WITHOUT("nbdkit");
  const Stack& stack = GetParam();
  if (std::ranges::count(stack.parameters, "direct=true") > 0 && !TempDirHasDirectIo()) {
    GTEST_SKIP() << "TMPDIR lacks O_DIRECT";
  }
  const Images images =
      stack.serve == FilterOverFile ? Images({2 << 20}) : Images({700001, 777, (2 << 20) - 700778});
  Server server(stack.serve(images, stack.parameters));
  {
    Traffic traffic(server, images, 1);
    EXPECT_EQ(traffic.verb_count(), stack.verb_count);
    for (int round = 0; round < 30; ++round) {
      traffic.RunRound();
      ASSERT_FALSE(HasFailure()) << "in round " << round;
    }
  }
  std::istringstream log(server.Stop());
  for (std::string line; std::getline(log, line);) {
    // The delay filter logs each guess that the stop cuts short.
    EXPECT_THAT(
        line, testing::ContainsRegex("hydration (is done|has stopped, as writes)|aborting sleep"));
  }
}

}  // namespace
