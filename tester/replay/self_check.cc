#include "tester/replay/self_check.h"

#include <fmt/core.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <string>
#include <system_error>
#include <vector>

#include "blkcache.h"
#include "mdadm.h"
#include "tester/replay/classic_stack.h"
#include "tester/reports/output.h"

namespace tester {
namespace {

using Block = std::array<uint8_t, JBOD_BLOCK_SIZE>;

constexpr Block Filled(int byte) {
  Block block{};
  block.fill(static_cast<uint8_t>(byte));
  return block;
}

// For transfers whose bytes do not matter.
uint8_t scratch[MDADM_MAX_REQUEST_BYTES];

bool Does(int command, int disk = 0, int block = 0, uint8_t* buffer = scratch) {
  return jbod_operation(JBOD_MAKE_OP(command, disk, block), buffer) == 0;
}

bool Fails(int command, jbod_error_t error) { return !Does(command) && jbod_error == error; }

bool Seeks(int disk, int block) {
  return Does(JBOD_SEEK_TO_DISK, disk) && Does(JBOD_SEEK_TO_BLOCK, 0, block);
}

bool HeadWrites(int byte) { return Does(JBOD_WRITE_BLOCK, 0, 0, Filled(byte).data()); }

bool HeadReads(int byte) {
  Block block = Filled(~byte);
  return Does(JBOD_READ_BLOCK, 0, 0, block.data()) && block == Filled(byte);
}

bool Inserts(int block) { return cache_insert(0, block, Filled(block).data()) == 1; }

bool Misses(int block) { return cache_lookup(0, block, scratch) == -1; }

bool Holds(int block, int byte) {
  Block found = Filled(~byte);
  return cache_lookup(0, block, found.data()) == 1 && found == Filled(byte);
}

bool Counts(uint64_t hits, uint64_t queries) {
  cache_counters_t counters = CACHE_COUNTERS_INIT;
  return cache_get_counters(&counters) == 1 && counters.hits == hits && counters.queries == queries;
}

bool MountsWritable() { return mdadm_mount() == 1 && mdadm_write_permission() == 1; }

// Whether the commands since the last call cost `cost`.
bool Spent(uint64_t cost) {
  const bool right = jbod_get_cost() == cost;
  jbod_reset_counters();
  return right;
}

bool ReadCosts(uint32_t address, uint32_t length, uint64_t cost) {
  return mdadm_read(address, length, scratch) == static_cast<int>(length) && Spent(cost);
}

bool WriteCosts(uint32_t address, uint32_t length, uint64_t cost) {
  return mdadm_write(address, length, scratch) == static_cast<int>(length) && Spent(cost);
}

bool Prints(std::FILE* stream, void (*print)(), std::string_view expected) {
  FlushStandardOutput();
  const int capture = memfd_create("self-check", MFD_CLOEXEC);
  const int original = dup(fileno(stream));
  if (capture < 0 || original < 0 || dup2(capture, fileno(stream)) < 0) {
    throw std::system_error(errno, std::generic_category(), "cannot capture output");
  }
  print();
  std::fflush(stream);
  dup2(original, fileno(stream));
  close(original);

  char text[256];
  const ssize_t length = pread(capture, text, sizeof(text), 0);
  close(capture);
  return length >= 0 && std::string_view(text, static_cast<size_t>(length)) == expected;
}

// Overlapping requests of every alignment, around the boundary of two disks.
bool ReadsBackWrites() {
  constexpr uint32_t kSpan = 4096;
  constexpr uint32_t kStart = JBOD_DISK_SIZE - kSpan / 2;
  std::vector<uint8_t> expected(kSpan + MDADM_MAX_REQUEST_BYTES);
  for (uint32_t step = 0; step < 300; ++step) {
    const uint32_t length = step * 37 % MDADM_MAX_REQUEST_BYTES;
    const uint32_t to = step * 613 % kSpan;
    const uint32_t from = step * 419 % kSpan;
    for (uint32_t i = 0; i < length; ++i) expected[to + i] = static_cast<uint8_t>(step + i * 7);
    if (mdadm_write(kStart + to, length, &expected[to]) != static_cast<int>(length) ||
        mdadm_read(kStart + from, length, scratch) != static_cast<int>(length) ||
        !std::equal(scratch, scratch + length, &expected[from])) {
      return false;
    }
  }
  return true;
}

bool ReadsBackUnderEveryPolicy(int io_mode) {
  for (size_t i = 0; blkcache_policy_name(i) != nullptr; ++i) {
    ResetClassicStack();
    if (cache_create_with_policy(8, blkcache_policy_name(i)) != 1 ||
        mdadm_set_io_mode(io_mode) != 1 || !MountsWritable() || !ReadsBackWrites()) {
      return false;
    }
  }
  return true;
}

struct Check {
  const char* claim;
  bool (*holds)();  // starts unmounted, with no permission, no cache and no cost
};

// clang-format off
constexpr Check kChecks[] = {
    {"jbod: mounts once and unmounts once", [] {
       return Fails(JBOD_UNMOUNT, JBOD_ALREADY_UNMOUNTED) && Fails(JBOD_READ_BLOCK, JBOD_UNMOUNTED) &&
              Does(JBOD_MOUNT) && Fails(JBOD_MOUNT, JBOD_ALREADY_MOUNTED) && Does(JBOD_UNMOUNT);
     }},
    {"jbod: writing needs a permission, which outlives an unmount", [] {
       return Does(JBOD_MOUNT) && !HeadWrites(1) && Does(JBOD_WRITE_PERMISSION) &&
              Does(JBOD_UNMOUNT) && Does(JBOD_MOUNT) && HeadWrites(1) &&
              Fails(JBOD_WRITE_PERMISSION, JBOD_WRITE_PERMISSION_ALREADY_GRANTED) &&
              Does(JBOD_REVOKE_WRITE_PERMISSION) && !HeadWrites(1) &&
              Fails(JBOD_REVOKE_WRITE_PERMISSION, JBOD_WRITE_PERMISSION_ALREADY_REVOKED);
     }},
    {"jbod: the head moves on a block, and stops at the disk's end", [] {
       return MountsWritable() && Seeks(3, 254) && HeadWrites(1) && HeadWrites(2) &&
              Fails(JBOD_WRITE_BLOCK, JBOD_BAD_WRITE) && Seeks(3, 254) && HeadReads(1) &&
              HeadReads(2) && Fails(JBOD_READ_BLOCK, JBOD_BAD_READ);
     }},
    {"jbod: mounting zeroes the disks", [] {
       return MountsWritable() && Seeks(15, 9) && HeadWrites(7) && Does(JBOD_UNMOUNT) &&
              Does(JBOD_MOUNT) && Seeks(15, 9) && HeadReads(0);
     }},
    {"jbod: a known command is charged even if it fails", [] {
       return !Does(JBOD_UNMOUNT) && Spent(1000) && !Does(JBOD_SEEK_TO_DISK) && Spent(500) &&
              !Does(JBOD_SEEK_TO_BLOCK) && Spent(50) && !HeadReads(0) && Spent(100) &&
              !HeadWrites(0) && Spent(200) && Fails(JBOD_NUM_CMDS, JBOD_BAD_CMD) && Spent(0) &&
              Does(JBOD_MOUNT) && Prints(stderr, jbod_print_cost, "Cost: 1000\n");
     }},
    {"jbod: a signature is the start of the block's SHA-1", [] {
       return Does(JBOD_MOUNT) && jbod_sign_block(JBOD_NUM_DISKS, 0) == -1 &&
              Prints(stdout, [] { jbod_sign_block(2, 34); },
                     "SIG(disk,block)  2  34 : 0xb3 0x76 0x88 0x5a 0xc8 0x45 0x2b 0x6c 0xbf 0x9c "
                     "0xed 0x81 0xb1 0x08 0x0b \n");
     }},
    {"cache: there is at most one, of 2 to 4096 entries", [] {
       return cache_create(1) == -1 && cache_create(4097) == -1 && !cache_enabled() &&
              cache_create(4096) == 1 && cache_enabled() && cache_create(2) == -1 &&
              cache_destroy() == 1 && cache_destroy() == -1;
     }},
    {"cache: a call needs a cache, a buffer, and a disk and block in range", [] {
       return !Inserts(0) && cache_resize(2) == -1 && cache_create(2) == 1 && !Inserts(256) &&
              !Inserts(-1) && cache_insert(16, 0, scratch) == -1 &&
              cache_insert(0, 0, nullptr) == -1 && cache_lookup(0, 0, nullptr) == -1 &&
              cache_lookup(-1, 0, scratch) == -1 && Counts(0, 0);
     }},
    {"cache: a lookup finds what was inserted, and a second insert fails", [] {
       return cache_create(2) == 1 && Misses(5) && Inserts(5) &&
              cache_insert(0, 5, Filled(9).data()) == -1 && Holds(5, 5) && Counts(1, 2);
     }},
    {"cache: an update replaces only a block that is present", [] {
       if (cache_create(2) != 1 || !Inserts(1)) return false;
       cache_update(0, 1, Filled(9).data());
       cache_update(0, 2, Filled(9).data());
       return Holds(1, 9) && Misses(2);
     }},
    {"cache: the block accessed last is evicted", [] {
       return cache_create(3) == 1 && Inserts(1) && Inserts(2) && Inserts(3) && Holds(2, 2) &&
              Inserts(4) && Misses(2) && Holds(1, 1) && Holds(3, 3) && Holds(4, 4);
     }},
    {"cache: growing keeps every entry, and shrinking evicts in order", [] {
       return cache_create(2) == 1 && Inserts(1) && Inserts(2) && cache_resize(3) == 1 &&
              Inserts(3) && cache_resize(1) == -1 && Holds(2, 2) && Holds(1, 1) &&
              cache_resize(2) == 1 && Misses(1) && Holds(2, 2) && Holds(3, 3);
     }},
    {"cache: the counters outlive it, and a new one zeroes them", [] {
       return cache_create(2) == 1 && Misses(1) && Inserts(1) && Holds(1, 1) &&
              cache_destroy() == 1 &&
              Prints(stderr, cache_print_hit_rate,
                     "num_hits: 1, num_queries: 2\nHit rate:  50.0%\n") &&
              cache_create(2) == 1 &&
              Prints(stderr, cache_print_hit_rate, "num_hits: 0, num_queries: 0\nHit rate: n/a\n");
     }},
    {"mdadm: mounting and the permission each change state once", [] {
       return MountsWritable() && mdadm_mount() == -1 && mdadm_write_permission() == -1 &&
              mdadm_unmount() == 1 && mdadm_unmount() == -1 &&
              mdadm_revoke_write_permission() == 1 && mdadm_revoke_write_permission() == -1;
     }},
    {"mdadm: errors come in the order -3, -5, -1, -2, -4, and cost nothing", [] {
       return mdadm_write(UINT32_MAX, 1025, nullptr) == -3 && mdadm_mount() == 1 &&
              mdadm_write(UINT32_MAX, 1025, nullptr) == -5 && mdadm_write_permission() == 1 &&
              mdadm_write(UINT32_MAX, 1025, nullptr) == -1 && mdadm_read(0, 1025, nullptr) == -2 &&
              mdadm_read(0, 1, nullptr) == -4 && mdadm_read(0, 0, nullptr) == 0 && Spent(1000);
     }},
    {"mdadm: reads return what was written, across blocks and disks", [] {
       return MountsWritable() && ReadsBackWrites();
     }},
    {"mdadm: so they do under every policy, in both I/O modes", [] {
       return ReadsBackUnderEveryPolicy(MDADM_IO_CLASSIC) && ReadsBackUnderEveryPolicy(MDADM_IO_LEAN);
     }},
    {"mdadm: each block is looked up once, and written through", [] {
       return cache_create(8) == 1 && MountsWritable() && mdadm_read(255, 258, scratch) == 258 &&
              Counts(0, 3) && mdadm_write(256, 256, Filled(6).data()) == 256 && Counts(1, 4) &&
              Holds(1, 6) && Seeks(0, 1) && HeadReads(6);
     }},
    {"mdadm: no block cached before a mount is served after it", [] {
       return cache_create(2) == 1 && MountsWritable() &&
              mdadm_write(0, 256, Filled(6).data()) == 256 && mdadm_unmount() == 1 &&
              mdadm_mount() == 1 && mdadm_read(0, 1, scratch) == 1 && scratch[0] == 0;
     }},
    {"mdadm: classic mode costs 650 and 0 to read, 900 and 800 to write", [] {
       return cache_create(2) == 1 && MountsWritable() && Spent(1000) && ReadCosts(0, 1, 650) &&
              ReadCosts(0, 1, 0) && WriteCosts(256, 256, 900) && WriteCosts(256, 1, 800);
     }},
    {"mdadm: lean mode sends only the seeks and reads that it needs", [] {
       return mdadm_set_io_mode(MDADM_IO_LEAN) == 1 && MountsWritable() && Spent(1000) &&
              ReadCosts(0, 512, 200) && WriteCosts(512, 256, 200) && WriteCosts(768, 1, 350) &&
              ReadCosts(0, 1, 150) && ReadCosts(JBOD_DISK_SIZE, 1, 600);
     }},
};
// clang-format on

}  // namespace

int RunSelfCheck() {
  int passed = 0;
  int failed = 0;
  for (const Check& check : kChecks) {
    ResetClassicStack();
    const bool holds = check.holds();
    ++(holds ? passed : failed);
    Print(fmt::format("{}  {}\n", holds ? "pass" : "FAIL", check.claim));
  }
  ResetClassicStack();
  Print(fmt::format("{} passed, {} failed\n", passed, failed));
  return failed;
}

}  // namespace tester
