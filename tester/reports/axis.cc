#include "tester/reports/axis.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace tester {
namespace {

constexpr size_t kFewestTicks = 3;

// Each multiple of a power of ten that lies from `least` to `most`.
std::vector<double> RoundNumbers(double least, double most, std::initializer_list<int> multiples) {
  std::vector<double> numbers;
  for (int power = 0; std::pow(10, power) <= most; ++power) {
    for (const int multiple : multiples) {
      const double number = multiple * std::pow(10, power);
      if (number >= least && number <= most) numbers.push_back(number);
    }
  }
  return numbers;
}

// The sizes from `least` to `most` whose bytes are a power of two, with an exponent that `step`
// divides.
std::vector<double> BinarySizes(double least, double most, double unit_bytes, int step) {
  std::vector<double> sizes;
  for (int power = 0; std::ldexp(1, power) <= most * unit_bytes; power += step) {
    const double size = std::ldexp(1, power) / unit_bytes;
    if (size >= least) sizes.push_back(size);
  }
  return sizes;
}

// "64 MiB" and "1.5 GiB" are, and "5.223 MiB" is not.
bool IsRoundInBytes(double bytes) {
  while (bytes >= 1024) bytes /= 1024;
  return 2 * bytes == std::floor(2 * bytes);
}

// The least of 1, 2 and 5 times a power of ten that is at least `step`.
double RoundStep(double step) {
  const double power = std::pow(10, std::floor(std::log10(step)));
  for (const int multiple : {1, 2, 5}) {
    if (multiple * power >= step) return multiple * power;
  }
  return 10 * power;
}

std::string ValueLabel(double value, double most, Unit unit) {
  if (unit == Unit::kRatio) return fmt::format("{:g}%", 100 * value);
  if (value == 0 || most < 1e4) return fmt::format("{:g}", value);
  if (most < 1e6) return fmt::format("{:g}k", value / 1e3);
  return most < 1e9 ? fmt::format("{:g}M", value / 1e6) : fmt::format("{:g}G", value / 1e9);
}

}  // namespace

Axis::Axis(bool logarithmic, double least, double most, double start, double end)
    : logarithmic_(logarithmic), least_(least), most_(most), start_(start), end_(end) {}

Axis Axis::ForSizes(const std::vector<double>& sizes, uint64_t unit_bytes, double start,
                    double end) {
  Axis axis(/*logarithmic=*/true, sizes.front(), sizes.back(), start, end);
  if (unit_bytes != 0) {
    axis.LabelBytes(sizes, unit_bytes);
    return axis;
  }
  if (axis.LabelSizes(sizes)) return axis;

  const std::vector<double> fine = RoundNumbers(sizes.front(), sizes.back(), {1, 2, 5});
  if (fine.size() >= kFewestTicks && axis.LabelSizes(fine)) return axis;
  const std::vector<double> coarse = RoundNumbers(sizes.front(), sizes.back(), {1});
  axis.LabelSizes(coarse.size() >= kFewestTicks ? coarse : sizes);
  return axis;
}

Axis Axis::ForValues(double least, double most, Unit unit, double start, double end) {
  constexpr double kMostSteps = 8;
  // Leaving out zero magnifies differences, which is worth it only for a narrow band.
  if (least < most / 3 || most - least < most * 1e-4) least = 0;
  if (most <= 0) most = 1;
  const double step = RoundStep((most - least) / kMostSteps);
  const auto first = static_cast<int64_t>(std::floor(least / step + 1e-9));
  const auto last = static_cast<int64_t>(std::ceil(most / step - 1e-9));

  Axis axis(/*logarithmic=*/false, static_cast<double>(first) * step,
            static_cast<double>(last) * step, start, end);
  for (int64_t i = first; i <= last; ++i) {
    const double value = static_cast<double>(i) * step;
    axis.ticks_.push_back({value, ValueLabel(value, most, unit)});
  }
  return axis;
}

double Axis::Position(double value) const {
  if (least_ == most_) return (start_ + end_) / 2;
  const double share = logarithmic_ ? std::log(value / least_) / std::log(most_ / least_)
                                    : (value - least_) / (most_ - least_);
  return start_ + share * (end_ - start_);
}

void Axis::LabelBytes(const std::vector<double>& sizes, uint64_t unit_bytes) {
  const auto unit = static_cast<double>(unit_bytes);
  const auto is_round = [&](double size) { return IsRoundInBytes(size * unit); };
  if (std::ranges::all_of(sizes, is_round) && LabelSizes(sizes, unit_bytes)) return;
  for (const int step : {1, 2, 5, 10}) {
    const std::vector<double> powers = BinarySizes(least_, most_, unit, step);
    if (powers.size() >= kFewestTicks && LabelSizes(powers, unit_bytes)) return;
  }
  LabelSizes(sizes, unit_bytes);
}

bool Axis::LabelSizes(const std::vector<double>& values, uint64_t unit_bytes) {
  ticks_.clear();
  double taken = -HUGE_VAL;
  for (const double value : values) {
    const std::string label = unit_bytes == 0
                                  ? FormatCell(value, Unit::kCount)
                                  : FormatBytes(value * static_cast<double>(unit_bytes));
    const double half_width = static_cast<double>(label.size() + 1) * kCharacterWidth / 2;
    if (Position(value) - half_width < taken) continue;
    taken = Position(value) + half_width;
    ticks_.push_back({value, label});
  }
  return ticks_.size() == values.size();
}

}  // namespace tester
