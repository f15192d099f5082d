// Keys drawn ahead of time, so that a benchmark measures the cache and not the generator.

#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <random>
#include <vector>

namespace bench {

using Keys = std::vector<uint32_t>;

// The numbers below `universe`, in a fixed random order.
inline Keys Shuffled(uint32_t universe, uint64_t seed) {
  Keys keys(universe);
  std::iota(keys.begin(), keys.end(), 0);
  std::shuffle(keys.begin(), keys.end(), std::mt19937_64(seed));
  return keys;
}

// Skew 0 is uniform. Every seed has the same popular keys, scattered over the universe.
inline Keys ZipfKeys(uint32_t universe, double skew, size_t count, uint64_t seed) {
  std::mt19937_64 random(seed);
  Keys keys(count);
  if (skew == 0) {
    for (uint32_t& key : keys) key = static_cast<uint32_t>(random() % universe);
    return keys;
  }
  std::vector<double> weights(universe);
  for (uint32_t rank = 0; rank < universe; ++rank) weights[rank] = std::pow(rank + 1, -skew);
  std::discrete_distribution<uint32_t> draw_rank(weights.begin(), weights.end());
  const Keys key_of_rank = Shuffled(universe, 0);
  for (uint32_t& key : keys) key = key_of_rank[draw_rank(random)];
  return keys;
}

}  // namespace bench
