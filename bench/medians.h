// Runs the registered benchmarks and keeps the median of each counter, for a table of ratios.

#pragma once

#include <benchmark/benchmark.h>

#include <algorithm>
#include <map>
#include <ostream>
#include <string>
#include <vector>

namespace bench {

class Medians : public benchmark::BenchmarkReporter {
 public:
  // Repetitions are shuffled, so that a noisy spell falls on every contender alike. Flags on the
  // command line override that.
  Medians(int argc, char** argv, int repetitions = 5) {
    std::string repeat = "--benchmark_repetitions=" + std::to_string(repetitions);
    std::string shuffle = "--benchmark_enable_random_interleaving=true";
    std::vector<char*> arguments = {argv[0], repeat.data(), shuffle.data()};
    arguments.insert(arguments.end(), argv + 1, argv + argc);
    int count = static_cast<int>(arguments.size());
    benchmark::Initialize(&count, arguments.data());
    if (benchmark::ReportUnrecognizedArguments(count, arguments.data())) std::exit(2);
  }

  // Runs and forgets what is registered.
  void RunRegistered() {
    benchmark::RunSpecifiedBenchmarks(this);
    benchmark::ClearRegisteredBenchmarks();
  }

  // 0 if that benchmark did not run.
  double Of(const std::string& name, const std::string& counter) const {
    const auto found = values_.find({name, counter});
    if (found == values_.end()) return 0;
    std::vector<double> values = found->second;
    std::sort(values.begin(), values.end());
    return (values[values.size() / 2] + values[(values.size() - 1) / 2]) / 2;
  }

  double MillionsPerSecond(const std::string& name) const {
    return Of(name, "items_per_second") / 1e6;
  }

  bool ReportContext(const Context& /*context*/) override { return true; }

  void ReportRuns(const std::vector<Run>& runs) override {
    for (const Run& run : runs) {
      if (run.error_occurred)
        GetErrorStream() << run.benchmark_name() << ": " << run.error_message << "\n";
      if (run.run_type != Run::RT_Iteration) continue;
      for (const auto& [counter, value] : run.counters) {
        values_[{run.run_name.function_name, counter}].push_back(value);
      }
    }
  }

 private:
  std::map<std::pair<std::string, std::string>, std::vector<double>> values_;
};

}  // namespace bench
