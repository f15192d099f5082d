#include "tester/reports/svg.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "tester/reports/axis.h"
#include "tester/reports/standings.h"
#include "tester/reports/text.h"

namespace tester {

const char kChartCss[] = R"(
.size{outline:none}
.size:hover .values,.sizes:not(:hover) .size:focus .values{display:inline}
.lines:hover .series:not(:hover){opacity:.15}
)";

namespace {

// In pixels.
constexpr double kWidth = 900;
constexpr double kLeft = 92;
constexpr double kTop = 52;
constexpr double kBelow = 60;
constexpr double kInset = 14;  // keeps the first and last markers off the frame
constexpr double kLeastPlotHeight = 390;
constexpr double kKeyRow = 22;
constexpr double kValueRow = 18;

// In characters.
constexpr size_t kLongestTitle = 76;
constexpr size_t kLongestName = 28;

constexpr size_t kMostMarkers = 24;

std::string Text(double x, double y, std::string_view text, std::string_view attributes = "") {
  return fmt::format(R"(<text x="{:.1f}" y="{:.1f}" {}>{}</text>)", x, y, attributes,
                     EscapeMarkup(text));
}

std::string Rule(double x1, double y1, double x2, double y2, std::string_view colour) {
  return fmt::format(R"(<path d="M{:.1f} {:.1f}L{:.1f} {:.1f}" stroke="{}"/>)", x1, y1, x2, y2,
                     colour);
}

std::string Box(double x, double y, double width, double height, std::string_view attributes) {
  return fmt::format(R"(<rect x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}" {}/>)", x, y,
                     width, height, attributes);
}

double TextWidth(std::string_view text) {
  return static_cast<double>(CountCharacters(text)) * kCharacterWidth;
}

std::string Label(const Chart& chart, const Series& series) {
  return Abridge(series.name, kLongestName) +
         (series.bound && !chart.lower_is_better ? " (ceiling)" : "");
}

std::string SizeCaption(const Chart& chart) {
  if (chart.unit_bytes == 0) return fmt::format("Cache size in {} (log scale)", chart.size_unit);
  return fmt::format("Cache size, with {} of {} (log scale)", chart.size_unit, chart.SizeText(1));
}

// Where a line lies wholly under an earlier one, the key says so.
std::string KeyLabel(const Chart& chart, const Series& series) {
  for (const Series* earlier = chart.series.data(); earlier != &series; ++earlier) {
    if (earlier->bound == series.bound && earlier->points == series.points) {
      return Label(chart, series) + " = " + Abridge(earlier->name, kLongestName / 2);
    }
  }
  return Label(chart, series);
}

double WidestKeyLabel(const Chart& chart) {
  double widest = 0;
  for (const Series& series : chart.series) {
    widest = std::max(widest, TextWidth(KeyLabel(chart, series)));
  }
  return widest;
}

class Plot {
 public:
  Plot(const Chart& chart, std::vector<Standings> standings, const LineStyles& styles)
      : chart_(chart),
        standings_(std::move(standings)),
        styles_(styles),
        right_(kWidth - WidestKeyLabel(chart) - 76),
        bottom_(kTop +
                std::max(kLeastPlotHeight, kKeyRow * static_cast<double>(chart.series.size() + 1))),
        x_(SizeAxis()),
        y_(ValueAxis()) {
    for (const auto& [size, ranks] : standings_) {
      for (const auto& [series, value] : ranks) lines_[series].push_back({size, value});
    }
  }

  double height() const { return bottom_ + kBelow; }

  std::string Draw() const { return Unreachable() + Axes() + Lines() + HoverValues(); }

 private:
  Axis SizeAxis() const {
    std::vector<double> sizes(standings_.size());
    std::ranges::transform(standings_, sizes.begin(), &Standings::size);
    return Axis::ForSizes(sizes, chart_.unit_bytes, kLeft + kInset, right_ - kInset);
  }

  Axis ValueAxis() const {
    double least = standings_.front().ranks.front().value;
    double most = least;
    for (const auto& [size, ranks] : standings_) {
      least = std::min({least, ranks.front().value, ranks.back().value});
      most = std::max({most, ranks.front().value, ranks.back().value});
    }
    return Axis::ForValues(least, most, chart_.unit, bottom_, kTop);
  }

  std::string Coordinates(const std::vector<Point>& points) const {
    std::string out;
    for (const auto& [size, value] : points) {
      out += fmt::format("{:.1f},{:.1f} ", x_.Position(size), y_.Position(value));
    }
    return out;
  }

  // Shades what lies above a ceiling.
  std::string Unreachable() const {
    std::string out;
    for (const auto& [series, points] : lines_) {
      if (!series->bound || chart_.lower_is_better) continue;
      out += fmt::format(R"(<polygon points="{0}{1:.1f},{3} {2:.1f},{3}" fill="#f1f2f4"/>)",
                         Coordinates(points), x_.Position(points.back().size),
                         x_.Position(points.front().size), kTop);
    }
    return out;
  }

  std::string Axes() const {
    constexpr std::string_view kGrid = "#e2e4e8";
    std::string out = R"(<g fill="#555" text-anchor="middle">)";
    for (const auto& [value, label] : y_.ticks()) {
      const double y = y_.Position(value);
      out +=
          Rule(kLeft, y, right_, y, kGrid) + Text(kLeft - 8, y + 4, label, R"(text-anchor="end")");
    }
    for (const auto& [size, label] : x_.ticks()) {
      const double x = x_.Position(size);
      out += Rule(x, kTop, x, bottom_, kGrid) + Rule(x, bottom_, x, bottom_ + 5, "#777") +
             Text(x, bottom_ + 20, label);
    }
    out += Rule(kLeft, bottom_, right_, bottom_, "#777");
    out += Text((kLeft + right_) / 2, bottom_ + 46, SizeCaption(chart_), R"(fill="#222")");
    out += Text(-(kTop + bottom_) / 2, 20,
                chart_.measure + (chart_.lower_is_better ? " (lower is better)" : ""),
                R"svg(fill="#222" transform="rotate(-90)")svg");
    return out + "</g>\n";
  }

  // Highest line first, so that the key reads in the order of the picture.
  std::vector<const Series*> KeyOrder() const {
    std::multimap<std::pair<bool, double>, const Series*, std::greater<>> by_mean;
    for (const auto& [series, points] : lines_) {
      double sum = 0;
      for (const Point& point : points) sum += point.value;
      by_mean.emplace(std::pair(series->bound, sum / static_cast<double>(points.size())), series);
    }
    std::vector<const Series*> order;
    order.reserve(by_mean.size());
    for (const auto& [mean, series] : by_mean) order.push_back(series);
    return order;
  }

  std::string LineAndKey(const Series& series, double key_y) const {
    const LineStyle style = styles_.For(series);
    const std::vector<Point>& points = lines_.at(&series);
    std::string out =
        R"(<g class="series"><g pointer-events="none">)" + style.Line(Coordinates(points));
    // On a dense curve, markers stand only at intervals.
    const double gap = points.size() > kMostMarkers ? (right_ - kLeft) / (kMostMarkers / 2.0) : 0;
    double next_x = 0;
    for (const auto& [size, value] : points) {
      if (x_.Position(size) < next_x) continue;
      out += style.Marker(x_.Position(size), y_.Position(value));
      next_x = x_.Position(size) + gap;
    }
    const double x = right_ + 18;
    return out + "</g>" + Box(x, key_y - kKeyRow / 2, kWidth - x, kKeyRow, R"(fill-opacity="0")") +
           style.Line(fmt::format("{0:.1f},{2} {1:.1f},{2}", x, x + 36, key_y)) +
           style.Marker(x + 18, key_y) + Text(x + 44, key_y + 4, KeyLabel(chart_, series)) +
           "</g>\n";
  }

  std::string Lines() const {
    const std::vector<const Series*> order = KeyOrder();
    std::string out = R"(<g class="lines" stroke-linejoin="round">)";
    for (size_t row = order.size(); row-- > 0;) {
      out += LineAndKey(*order[row], kTop + kKeyRow * (static_cast<double>(row) + 0.5));
    }
    return out + "</g>\n";
  }

  std::string ValuesAt(const Standings& standings) const {
    const double x = x_.Position(standings.size);
    std::string heading = chart_.SizeText(standings.size);
    if (chart_.unit_bytes != 0) heading += " (" + chart_.CountText(standings.size) + ")";
    double width = TextWidth(heading) + 30;
    for (const Standing& rank : standings.ranks) {
      width = std::max(width, TextWidth(Label(chart_, *rank.series)) +
                                  TextWidth(FormatCell(rank.value, chart_.unit)) + 50);
    }
    const double left = x < (kLeft + right_) / 2 ? x + 14 : std::max(x - 14 - width, 0.0);
    const double height = kValueRow * static_cast<double>(standings.ranks.size()) + 34;

    std::string out = R"(<g class="values" display="none" pointer-events="none">)" +
                      Rule(x, kTop, x, bottom_, "#555") +
                      Box(left, kTop + 6, width, height,
                          R"(rx="5" fill="#fff" fill-opacity=".95" stroke="#999")");
    double y = kTop + 26;
    out += Text(left + 10, y, heading, R"(font-weight="bold")");
    for (const auto& [series, value] : standings.ranks) {
      y += kValueRow;
      out += styles_.For(*series).Marker(left + 15, y - 4) +
             Text(left + 28, y, Label(chart_, *series)) +
             Text(left + width - 10, y, FormatCell(value, chart_.unit), R"(text-anchor="end")");
    }
    return out + "</g>";
  }

  // An unseen strip for each size reaches halfway to its neighbours.
  std::string HoverValues() const {
    std::string out = R"(<g class="sizes">)";
    double left = kLeft;
    for (size_t i = 0; i < standings_.size(); ++i) {
      const double right =
          i + 1 == standings_.size()
              ? right_
              : (x_.Position(standings_[i].size) + x_.Position(standings_[i + 1].size)) / 2;
      out += R"(<g class="size" tabindex="0">)" +
             Box(left, kTop, right - left, bottom_ - kTop, R"(fill-opacity="0")") +
             ValuesAt(standings_[i]) + "</g>\n";
      left = right;
    }
    return out + "</g>";
  }

  const Chart& chart_;
  const std::vector<Standings> standings_;
  const LineStyles& styles_;
  const double right_;
  const double bottom_;
  const Axis x_;
  const Axis y_;
  std::map<const Series*, std::vector<Point>> lines_;  // by ascending size
};

std::string OpenSvg(double height) {
  return fmt::format(
      R"(<svg xmlns="http://www.w3.org/2000/svg" width="{0}" height="{1}" viewBox="0 0 {0} {1}")"
      R"( font-family="system-ui,Helvetica,Arial,sans-serif" font-size="13" fill="#222">)",
      kWidth, height);
}

}  // namespace

Drawing DrawChart(const Chart& chart, const LineStyles& styles) {
  std::string body = Text(kLeft, kTop + 12, "There is nothing to plot.");
  double height = kTop + kBelow;
  if (std::vector<Standings> standings = RankBySize(chart); !standings.empty()) {
    const Plot plot(chart, std::move(standings), styles);
    body = plot.Draw();
    height = plot.height();
  }
  return {
      fmt::format("{}<desc>{}</desc>{}{}\n{}</svg>\n", OpenSvg(height),
                  EscapeMarkup(DescribeWinners(chart)), Box(0, 0, kWidth, height, R"(fill="#fff")"),
                  Text(kLeft, 30, Abridge(chart.title, kLongestTitle),
                       R"(font-size="16" font-weight="bold")"),
                  body),
      height};
}

std::string FormatSvg(const std::vector<Chart>& charts) {
  const LineStyles styles(charts);
  std::string body;
  double height = 0;
  for (const Chart& chart : charts) {
    const Drawing drawing = DrawChart(chart, styles);
    body += fmt::format("<g transform=\"translate(0 {})\">{}</g>\n", height, drawing.svg);
    height += drawing.height;
  }
  return fmt::format("{}<style>{}</style>\n{}</svg>\n", OpenSvg(height), kChartCss, body);
}

}  // namespace tester
