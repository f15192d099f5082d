// The policies' hit rates on the public traces, beside those of libCacheSim.

#include "tester/analysis/simulation.h"
#include "tests/shared_data.h"

namespace {

constexpr const char* kPeerPolicies[] = {"s3fifo", "lirs", "2q", "wtinylfu"};

#ifdef __SANITIZE_ADDRESS__
constexpr std::string_view kTracePrefix = "lirs/";
#else
constexpr std::string_view kTracePrefix = "";
#endif

// Each policy's hit percentage, for each of the rows, which are of one trace.
std::map<std::string, std::vector<double>> Percentages(const std::string& trace,
                                                       const std::vector<ExpectedRow>& rows) {
  tester::SimulationPlan plan{.designs = {"adaptive"}, .sizes = {}};
  for (const char* policy : kPeerPolicies) plan.designs.emplace_back(policy);
  for (const ExpectedRow& row : rows) plan.sizes.emplace_back(std::stoul(row.at("size")));
  const auto simulation = tester::Simulate(*tester::OpenTrace(SharedPath("traces") / trace), plan);
  std::map<std::string, std::vector<double>> percentages;
  for (const tester::RunResult& run : simulation.runs) {
    percentages[run.design.policy].push_back(100.0 * static_cast<double>(run.counts.hits()) /
                                             static_cast<double>(simulation.accesses));
  }
  return percentages;
}

TEST(PolicyScores, PublishedPoliciesMatchTheirPeersAndAdaptiveBeatsThem) {
  SKIP_WITHOUT_SHARED_DATA();
  std::map<std::string, std::vector<ExpectedRow>> rows_by_trace;
  for (ExpectedRow& row : ExpectedRows("peer-hit-ratios.tsv")) {
    if (row["trace"].starts_with(kTracePrefix)) rows_by_trace[row["trace"]].push_back(row);
  }

  double adaptive_sum = 0;
  double lirs_sum = 0;
  int count = 0;
  for (const auto& [trace, rows] : rows_by_trace) {
    auto ours = Percentages(trace, rows);
    for (size_t i = 0; i < rows.size(); ++i, ++count) {
      SCOPED_TRACE(trace + " at " + rows[i].at("size"));
      const auto peer = [&row = rows[i]](const char* policy) { return std::stod(row.at(policy)); };
      for (const char* policy : kPeerPolicies) {
        EXPECT_GE(ours[policy][i], peer(policy) - 2) << policy;
      }
      EXPECT_GE(ours["adaptive"][i], peer("lru") - 1.5);
      adaptive_sum += ours["adaptive"][i] / peer("opt");
      lirs_sum += peer("lirs") / peer("opt");
    }
  }
  ASSERT_GE(count, 10);
  EXPECT_GE(adaptive_sum / count, 0.80);
  EXPECT_GT(adaptive_sum, lirs_sum);
}

}  // namespace
