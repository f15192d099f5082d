// The commands on the public traces, against figures from an independent model.

#include "tests/tester/simulator/traces.h"

#include <gmock/gmock.h>

#include <cmath>
#include <set>

#include "tests/shared_data.h"

namespace tester {
namespace {

#ifdef __SANITIZE_ADDRESS__
constexpr uint64_t kMaxAccesses = 150'000;
#else
constexpr uint64_t kMaxAccesses = UINT64_MAX;
#endif

std::string TracePath(const std::string& name) { return SharedPath("traces/" + name); }

std::string Join(const std::set<std::string>& items) {
  std::string list;
  for (const std::string& item : items) list.append(list.empty() ? "" : ",").append(item);
  return list;
}

void ExpectExact(const std::string& trace, const std::vector<ExpectedRow>& rows) {
  std::set<std::string> policies;
  std::set<std::string> sizes;
  for (const ExpectedRow& row : rows) {
    policies.insert(row.at("policy"));
    sizes.insert(row.at("size"));
  }
  const std::string csv = Output({"sim", "-f", TracePath(trace), "--name", "trace", "-p",
                                  Join(policies), "-s", Join(sizes), "--csv"});
  std::vector<ExpectedRow> found(policies.size() * sizes.size(), {{"trace", trace}});
  for (const char* name : {"policy", "size", "accesses", "hits", "writebacks"}) {
    const std::vector<std::string> column = CsvColumn(csv, name);
    for (size_t i = 0; i < found.size(); ++i) found[i][name] = column.at(i);
  }
  for (const ExpectedRow& row : rows) EXPECT_THAT(found, testing::Contains(row));
}

TEST(PublicTraceTest, EveryHitCountIsExact) {
  SKIP_WITHOUT_SHARED_DATA();
  std::map<std::string, std::vector<ExpectedRow>> rows_of;
  for (const ExpectedRow& row : ExpectedRows("hit-counts.tsv")) {
    if (std::stoull(row.at("accesses")) <= kMaxAccesses) rows_of[row.at("trace")].push_back(row);
  }
  ASSERT_FALSE(rows_of.empty());
  for (const auto& [trace, rows] : rows_of) ExpectExact(trace, rows);
}

TEST(PublicTraceTest, DistanceEqualsSimUnderLru) {
  SKIP_WITHOUT_SHARED_DATA();
  for (const char* trace : {"lirs/multi2.trace.gz", "cloudphysics/cloudPhysicsIO.csv.zst"}) {
    const std::string path = TracePath(trace);
    const std::string sim = Output({"sim", "-f", path, "--name=t", "-plru", "-s1,auto", "--csv"});
    const std::string distance = Output({"distance", "-f", path, "-s1,auto", "--csv"});
    ASSERT_EQ(CsvColumn(sim, "size").size(), 11);
    EXPECT_EQ(CsvColumn(distance, "size"), CsvColumn(sim, "size"));
    EXPECT_EQ(CsvColumn(distance, "hits"), CsvColumn(sim, "hits"));
    if (kMaxAccesses != UINT64_MAX) break;
  }
}

TEST(PublicTraceTest, SamplingOnePageInAHundredErrsByUnderOnePoint) {
  SKIP_WITHOUT_SHARED_DATA();
  if (kMaxAccesses != UINT64_MAX) GTEST_SKIP() << "the trace is too long for a sanitizer";
  std::set<std::string> even;
  std::set<std::string> doubling;
  for (int size = 7737; size <= 773770; size += 7737) even.insert(std::to_string(size));
  for (int size = 1024; size <= 773770; size *= 2) doubling.insert(std::to_string(size));
  const auto curve = [&](const char* rate) {
    const std::string csv = Output({"distance", "-f", TracePath("arc/P6.lis.zst"), "-s", Join(even),
                                    "-s", Join(doubling), "--sample", rate, "--csv"});
    const std::vector<std::string> ratios = CsvColumn(csv, "hit_ratio");
    std::map<std::string, double> percent;
    for (const std::string& size : CsvColumn(csv, "size")) {
      const double ratio = std::stod(ratios.at(percent.size()));
      percent[size] = 100 * ratio;
    }
    return percent;
  };
  const std::map<std::string, double> exact = curve("1");
  const std::map<std::string, double> sampled = curve("1%");
  ASSERT_NE(sampled, exact);
  for (const std::set<std::string>& sizes : {even, doubling}) {
    double error = 0;
    for (const std::string& size : sizes) error += std::abs(exact.at(size) - sampled.at(size));
    EXPECT_LT(error / static_cast<double>(sizes.size()), 1);
  }
}

TEST(PublicTraceTest, PagingPrintsTheExpectedCounts) {
  SKIP_WITHOUT_SHARED_DATA();
  const std::string trace = "memory/gzip-rw.txt.gz";
  const std::string out = Output({"paging", TracePath(trace)});
  const std::map<std::string, std::string> block = {{"lru", out.substr(0, out.find("CFLRU"))},
                                                    {"cflru", out.substr(out.find("CFLRU"))}};
  int checked = 0;
  for (const ExpectedRow& row : ExpectedRows("hit-counts.tsv")) {
    if (row.at("trace") != trace || !block.contains(row.at("policy")) ||
        stoi(row.at("size")) < 4096) {
      continue;
    }
    EXPECT_THAT(block.at(row.at("policy")),
                testing::ContainsRegex("\n" + row.at("size") + "\t" + row.at("hits") +
                                       "\t[0-9]+\t\t[0-9.]+\t\t" + row.at("writebacks") + "\n"));
    ++checked;
  }
  EXPECT_EQ(checked, 10);
}

}  // namespace
}  // namespace tester
