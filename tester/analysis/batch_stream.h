#pragma once

#include <cstdint>
#include <span>
#include <utility>

#include "tester/analysis/accesses.h"
#include "tester/analysis/parallel.h"
#include "tester/readers/trace_reader.h"

namespace tester {

// Hands out a trace batch by batch, and parses the next while the last is in use.
class BatchStream {
 public:
  // `jobs` is as for ParallelFor.
  BatchStream(TraceReader& trace, unsigned jobs) : trace_(trace), jobs_(jobs) { batch_ = Read(); }

  bool done() const { return batch_.size() == 0; }
  // The accesses handed out so far.
  uint64_t position() const { return batch_.start; }

  // Gives one batch to each consumer. They may run at the same time.
  void Feed(std::span<const AccessConsumer> consumers) {
    std::swap(in_use_, spare_);
    const Accesses batch = batch_;
    ParallelFor(jobs_, consumers.size() + 1, [&](size_t i) {
      if (i > 0) {
        consumers[i - 1](batch);
      } else {
        batch_ = Read();
      }
    });
  }

 private:
  Accesses Read() {
    return spare_.View(batch_.end(), trace_.Read(spare_.pages(), spare_.writes()));
  }

  TraceReader& trace_;
  unsigned jobs_;
  BatchBuffer in_use_;
  BatchBuffer spare_;
  Accesses batch_;  // the next to hand out, in spare_
};

}  // namespace tester
