#pragma once

#include <vector>

#include "tester/analysis/simulation.h"
#include "tester/cli/row_printer.h"
#include "tester/readers/trace_reader.h"

namespace tester {

// Prints the rows of `sim --explain`.
class Explanation {
 public:
  Explanation(const ResultFlags& flags, const SimulationPlan& plan, const TraceReader& trace,
              NamedCells summary);

  void Add(const RunResult& run, const ExplainedAccess& access);
  void Finish() { printer_.Finish(); }

 private:
  Cell Victims(const Outcome& outcome, bool has_levels) const;

  const TraceReader& trace_;
  Cell nothing_;
  RowPrinter printer_;
};

}  // namespace tester
