// Uses every call that 1.1.0 added to blkcache.hpp.

#include <array>
#include <blkcache.hpp>

#include "checks.h"

int main() try {
  using Block = std::array<std::byte, 2>;
  constexpr Block kFirst = {std::byte{1}, std::byte{2}};
  constexpr Block kSecond = {std::byte{2}, std::byte{2}};
  blk::Cache cache(8, sizeof(Block));

  Block out;
  CHECK(cache.InsertCold(0, 1, kSecond));
  cache.PutCold(0, 1, kFirst);
  CHECK(cache.PinCold(0, 1).bytes()[0] == kFirst[0]);
  CHECK(cache.UpdatePart(0, 1, 0, std::span(kSecond).first(1), BLKCACHE_COLD));
  CHECK(cache.LookupCold(0, 1, out) && out == kSecond);
  const auto load = [&](std::span<std::byte> block) { block[0] = kFirst[0]; };
  CHECK(cache.PinOrLoad(0, 2, load).bytes()[0] == kFirst[0]);

  blk::Reservation slot = cache.Reserve(0, 3);
  CHECK(slot && cache.Reserve(0, 3).status() == BLKCACHE_FILLING);
  load(slot.bytes());
  CHECK(slot.CommitAndPin().bytes()[0] == kFirst[0] && cache.Wait(0, 3));
  CHECK(cache.Reserve(0, 4).Commit());
  cache.Reserve(0, 5).Abandon();
  CHECK(cache.Contains(0, 4) && !cache.Wait(0, 5));
} catch (const blk::Error& error) {
  puts(error.what());
  return 1;
}
