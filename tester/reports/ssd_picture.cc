#include <fmt/core.h>

#include "tester/cli/quantities.h"
#include "tester/reports/ssd_map.h"
#include "tester/reports/ssd_report.h"
#include "tester/reports/text.h"

namespace tester::ssd {
namespace {

constexpr size_t kMapColumns = 64;
constexpr size_t kMostMapRows = 32;
constexpr size_t kRowsToALabel = 2;
constexpr size_t kLongestFact = 104;  // in characters
constexpr size_t kLongestPath = 64;

// In pixels.
constexpr size_t kPictureWidth = 900;
constexpr size_t kMargin = 20;
constexpr size_t kIndent = 104;
constexpr size_t kLineHeight = 20;
constexpr size_t kPitch = 12;
constexpr size_t kKeyPitch = 116;

// Is drawn from the top down.
class Picture {
 public:
  void AddFacts(const Report& report) {
    y_ += kLineHeight;
    AddText(kMargin, "SSD level " + Abridge(report.path, kLongestPath),
            R"( font-size="18" font-weight="600")");
    y_ += kLineHeight / 2;
    for (const auto& [name, line] : report.Facts()) {
      y_ += kLineHeight;
      AddText(kMargin, name, R"( fill="#666")");
      AddText(kIndent, Abridge(line, kLongestFact));
    }
  }

  void AddKey(const Map& map) {
    y_ += 2 * kLineHeight;
    AddText(kIndent, fmt::format("Cached, of each {}:", FormatPages(1, map.cell_size())));
    size_t x = kIndent + kMapColumns * kPitch - kShades.size() * kKeyPitch;
    for (const Shade& shade : kShades) {
      AddSquare(x, shade, shade.meaning);
      AddText(x + kPitch + 4, shade.meaning);
      x += kKeyPitch;
    }
    y_ += kLineHeight / 2;
  }

  void AddMap(const Map& map) {
    for (size_t cell = 0; cell < map.cells(); ++cell) {
      const std::string offset = FormatPages(cell, map.cell_size());
      if (cell % kMapColumns == 0) y_ += kPitch;
      if (cell % (kRowsToALabel * kMapColumns) == 0) {
        AddText(kIndent - 8, offset, R"( text-anchor="end" font-size="12" fill="#666")");
      }
      AddSquare(kIndent + cell % kMapColumns * kPitch, map.ShadeOf(cell),
                fmt::format("At {}: {} cached", offset, FormatPages(1, map.HeldIn(cell))));
    }
  }

  std::string Finish() const {
    return fmt::format(
        R"(<svg xmlns="http://www.w3.org/2000/svg" width="{0}" height="{1}" viewBox="0 0 {0} {1}" )"
        R"(font-family="system-ui,Helvetica,Arial,sans-serif" font-size="13" fill="#222">)"
        "\n<rect width=\"{0}\" height=\"{1}\" fill=\"#fff\"/>\n{2}</svg>\n",
        kPictureWidth, y_ + kMargin, body_);
  }

 private:
  void AddText(size_t x, std::string_view text, std::string_view attributes = "") {
    body_ +=
        fmt::format("<text x=\"{}\" y=\"{}\"{}>{}</text>\n", x, y_, attributes, EscapeMarkup(text));
  }

  void AddSquare(size_t x, const Shade& shade, std::string_view tip) {
    body_ += fmt::format(
        "<rect x=\"{0}\" y=\"{1}\" width=\"{2}\" height=\"{2}\" fill=\"{3}\"><title>{4}</title>"
        "</rect>\n",
        x, y_ + 2 - kPitch, kPitch - 1, shade.colour, EscapeMarkup(tip));
  }

  std::string body_;
  size_t y_ = kMargin / 2;  // the last baseline
};

}  // namespace

std::string DrawPicture(const Report& report) {
  Picture picture;
  picture.AddFacts(report);
  if (!report.contents.ranges.empty()) {
    const Map map(report.contents, kMapColumns * kMostMapRows);
    picture.AddKey(map);
    picture.AddMap(map);
  }
  return picture.Finish();
}

}  // namespace tester::ssd
