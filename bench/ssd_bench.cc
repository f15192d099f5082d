// The SSD level against its targets, against fio, and against an array without it.

#include <charconv>
#include <cstdio>
#include <span>
#include <sstream>
#include <stdexcept>

#include "bench/ssd/measures.h"
#include "bench/ssd/rows.h"
#include "tests/temp_dir.h"

namespace ssd_bench {
namespace {

struct Row {
  std::string_view name;
  void (*report)(const Setup&);
  std::string_view summary;
};

constexpr Row kRows[] = {
    {"hits", ReportSsdHits, "SSD hits a second, against fio"},
    {"costs", ReportCosts, "What the level adds to a memory hit and to a write"},
    {"reopen", ReportReopening, "The time to reopen a million blocks"},
    {"restart", ReportRestart, "Reads a second after a restart, against a cold start"},
    {"copy", ReportSecondCopy, "What a second copy of an image fetches"},
    {"hot", ReportHotBlocks, "Whether the level has the blocks that stay in memory"},
    {"backup", ReportBackup, "Whether a file that each start reads gets in after a backup"},
    {"flush", ReportSlowFlush, "Fills dropped over a member that is slow to flush"},
    {"fills", ReportFills, "Wear and rate of random fills at 0.4, 4 and 40 GiB"},
    {"resize", ReportResizing, "What growing and shrinking keep"},
    {"terabyte", ReportTerabyte, "Memory, starting and stalls on a simulated device"},
    {"lines", ReportLines, "Hit ratios with lines of 1, 2, 4 and 8 blocks"},
};

void PrintHelp() {
  fmt::print(
      "usage: scripts/bench ssd [--rows NAME,...] [--largest SIZE] [--simulated SIZE]\n"
      "  --rows       Run only these\n"
      "  --largest    Write no level that is larger, such as 64M or 4G\n"
      "  --simulated  The size of the simulated level (default 1T, which takes 3 GiB of memory)\n"
      "The files go in TMPDIR, which must support O_DIRECT. The rows:\n");
  for (const Row& row : kRows) fmt::print("  {:11}  {}\n", row.name, row.summary);
}

uint64_t ParseSize(std::string_view text) {
  uint16_t count = 0;
  const char* const end = text.data() + text.size();
  const char* const unit = std::from_chars(text.data(), end, count).ptr;
  const size_t power = unit + 1 == end ? std::string_view("MGT").find(*unit) : std::string::npos;
  const uint64_t size = power == std::string::npos ? 0 : count * (kMiB << 10 * power);
  if (size >= 32 * kMiB) return size;
  throw std::invalid_argument(fmt::format("'{}' is not a size from 32M up, such as 4G", text));
}

std::vector<Row> ParseRows(const std::string& text) {
  std::vector<Row> rows;
  std::istringstream names(text);
  for (std::string name; std::getline(names, name, ',');) {
    const Row* const row = std::ranges::find(kRows, name, &Row::name);
    if (row == std::end(kRows)) throw std::invalid_argument("no row is named '" + name + "'");
    rows.push_back(*row);
  }
  return rows;
}

void Run(std::span<char*> words) {
  Setup setup;
  std::vector<Row> rows(std::begin(kRows), std::end(kRows));
  for (; !words.empty(); words = words.subspan(2)) {
    const std::string flag = words[0];
    if (flag == "--help") return PrintHelp();
    if (flag != "--rows" && flag != "--largest" && flag != "--simulated") {
      throw std::invalid_argument("no flag is named '" + flag + "'");
    }
    if (words.size() < 2) throw std::invalid_argument(flag + " needs a value");
    if (flag == "--rows") rows = ParseRows(words[1]);
    if (flag == "--largest") setup.largest = ParseSize(words[1]);
    if (flag == "--simulated") setup.simulated = ParseSize(words[1]);
  }
  for (const Row& row : rows) {
    const TempDir dir;
    setup.path = dir.Path("ssd");
    row.report(setup);
  }
}

}  // namespace
}  // namespace ssd_bench

int main(int argc, char** argv) try {
  std::setvbuf(stdout, nullptr, _IOLBF, 0);
  ssd_bench::Run({argv + 1, argv + argc});
} catch (const std::invalid_argument& error) {
  std::fprintf(stderr, "%s; try --help\n", error.what());
  return 2;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
