// The page and the plot of `tester compare`, as a browser shows them.

#include <gmock/gmock.h>

#include "tests/tester/browser.h"

namespace {

using testing::HasSubstr;

constexpr char kName[] = "<b>&\"=1,2.lis";

constexpr char kShownValues[] = R"js(
  [...document.querySelectorAll('.values text')]
      .filter(text => text.getBoundingClientRect().width > 0)
      .map(text => text.textContent).join('|'))js";

// Texts that stick out of their chart, or lie on one another.
constexpr char kMisplacedTexts[] = R"js(
  [...document.querySelectorAll('text')].filter(text => !text.closest('.values'))
      .map(text => [text.textContent, text.getBoundingClientRect(),
                    text.closest('svg').querySelector('rect').getBoundingClientRect()])
      .filter(([, a, chart], i, all) =>
          a.left < chart.left || a.right > chart.right || a.top < chart.top ||
          a.bottom > chart.bottom ||
          all.slice(0, i).some(([, b]) =>
              a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom))
      .map(([content]) => content).join('|'))js";

void PointAt(Browser& browser, const std::string& selector) {
  const std::string box = "document.querySelector('" + selector + "').getBoundingClientRect()";
  browser.MovePointer(std::stod(browser.Evaluate(box + ".left")) + 5,
                      std::stod(browser.Evaluate(box + ".top")) + 5);
}

void ExpectWorkingCharts(Browser& browser) {
  EXPECT_EQ(browser.Evaluate("document.querySelectorAll('b,script,parsererror').length"), "0");
  EXPECT_EQ(browser.Evaluate("performance.getEntriesByType('resource').length"), "0");
  EXPECT_THAT(browser.Evaluate("document.querySelector('text').textContent"), HasSubstr(kName));
  EXPECT_EQ(browser.Evaluate(kMisplacedTexts), "");

  browser.MovePointer(1, 1);
  EXPECT_EQ(browser.Evaluate(kShownValues), "");
  PointAt(browser, ".size > rect");
  EXPECT_EQ(browser.Evaluate(kShownValues),
            "512 bytes (2 blocks)|opt (ceiling)|33.33%|mru|33.33%|lru|0.00%");
  PointAt(browser, ".series > rect");
  EXPECT_EQ(browser.Evaluate("[...document.querySelector('.lines').children]"
                             ".map(line => getComputedStyle(line).opacity)"),
            "1,0.15,0.15");
}

TEST(PageTest, WorksOfflineInChromiumAndKeepsNamesAsText) {
#ifdef __SANITIZE_ADDRESS__
  GTEST_SKIP() << "Chromium is slow to start, and shows the same page as in a release build";
#endif
  if (!IsInstalled("chromium")) GTEST_SKIP() << "chromium is not installed";
  const TempDir dir;
  const std::string workload = dir.Write(kName, "MOUNT\nREAD 0 768\nREAD 0 768\n");
  const CommandResult result =
      RunTester({"compare", "-w", workload, "-p", "lru,mru", "-s", "2,3,64", "--html",
                 dir.Path("page.html"), "--svg", dir.Path("plot.svg")});
  ASSERT_EQ(result.status, 0) << result.err;

  Browser browser;
  browser.Open(dir.Path("page.html"));
  EXPECT_EQ(browser.Evaluate("document.title"), "Cache policies on " + workload);
  EXPECT_EQ(browser.Evaluate("document.querySelector('.winners').innerText"),
            "Hit rate: mru wins at 512 bytes; lru and mru tie from 768 bytes to 16 KiB.");
  EXPECT_EQ(browser.Evaluate("document.querySelectorAll('svg').length"), "3");
  EXPECT_EQ(browser.Evaluate("document.querySelector('table').rows[5].innerText"),
            "classic\tmru\t2\t3,600\t26.53%\t6\t2\t33.33%\t33.33%");
  ExpectWorkingCharts(browser);

  browser.Open(dir.Path("plot.svg"));
  ExpectWorkingCharts(browser);
}

}  // namespace
