// Whether one kind of guess has lately been worth its bytes, in round trips saved and spent.

#pragma once

#include <algorithm>

namespace blk::planner {

class Credit {
 public:
  // It starts with `most`, which lets a cold start fetch before anything can have been saved.
  explicit Credit(double most) : most_(most), trips_(most) {}

  // Its debt is limited too, so that it soon recovers when the workload changes.
  void Add(double trips) { trips_ = std::clamp(trips_ + trips, -most_, most_); }
  void LimitTo(double trips) { trips_ = std::min(trips_, trips); }
  bool is_good() const { return trips_ > 0; }

 private:
  double most_;
  double trips_;
};

}  // namespace blk::planner
