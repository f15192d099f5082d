#include "tester/cli/flags.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <memory>
#include <utility>

#include "mdadm/cli/nearest_word.h"
#include "tester/cli/words.h"
#include "tester/readers/input_error.h"

namespace tester {
namespace {

template <typename Number>
Number ParseInRange(std::string_view text, Number min, Number max, std::string_view kind) {
  Number value{};
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value);
  if (error == std::errc() && stop == end && value >= min && value <= max) return value;
  throw UsageError(fmt::format("'{}' is not a {} from {} to {}", text, kind, min, max));
}

// The first value given replaces the default, and later ones add to it.
auto Appender(std::vector<std::string>* target) {
  return [target, given = std::make_shared<bool>(false)](const std::string& item) {
    if (!std::exchange(*given, true)) target->clear();
    target->push_back(item);
  };
}

const std::string& NonEmpty(const std::string& text) {
  if (text.empty()) throw UsageError("the value is empty");
  return text;
}

}  // namespace

uint64_t ParseNumber(std::string_view text, uint64_t min, uint64_t max) {
  return ParseInRange(text, min, max, "whole number");
}

double ParseReal(std::string_view text, double min, double max) {
  return ParseInRange(text, min, max, "number");
}

std::vector<std::string> SplitList(std::string_view text) {
  std::vector<std::string> items;
  for (size_t start = 0; start <= text.size();) {
    const size_t end = std::min(text.find(',', start), text.size());
    const std::string_view item = text.substr(start, end - start);
    const size_t first = item.find_first_not_of(' ');
    if (first == std::string_view::npos) {
      throw UsageError(fmt::format("'{}' has an empty item", text));
    }
    items.emplace_back(item.substr(first, item.find_last_not_of(' ') - first + 1));
    start = end + 1;
  }
  return items;
}

UsageError NotOneOf(std::string_view text, const std::vector<std::string>& names) {
  return UsageError{fmt::format("{} is not one of {}{}", Quoted(text), JoinList(names),
                                blk::cli::DidYouMean(blk::cli::NearestWord(text, names)))};
}

std::vector<std::string> Flag::DashedNames() const {
  std::vector<std::string> dashed = SplitList(names);
  std::erase(dashed, PositionalName());
  return dashed;
}

std::string Flag::PositionalName() const {
  const std::string last = SplitList(names).back();
  return last.starts_with('-') ? "" : last;
}

std::string Flag::Name() const {
  const std::vector<std::string> dashed = DashedNames();
  return dashed.empty() ? names : dashed.back();
}

Flag& Flag::Required() {
  required = true;
  return *this;
}

Flag& Flag::Repeatable() {
  repeatable = true;
  return *this;
}

Flag& Flag::Excludes(std::string other) {
  excludes.push_back(std::move(other));
  return *this;
}

Flag& Flag::Needs(std::string other) {
  needs.push_back(std::move(other));
  return *this;
}

Flag& Flags::Switch(std::string names, bool* target, std::string help) {
  const auto set = [target](const std::string&) { *target = true; };
  return Parsed(std::move(names), "", set, std::move(help));
}

Flag& Flags::Text(std::string names, std::string value_name, std::string* target,
                  std::string help) {
  const auto set = [target](const std::string& text) { *target = NonEmpty(text); };
  return Parsed(std::move(names), std::move(value_name), set, std::move(help));
}

Flag& Flags::Number(std::string names, std::string value_name, uint64_t* target, uint64_t min,
                    uint64_t max, std::string help) {
  const auto set = [=](const std::string& text) { *target = ParseNumber(text, min, max); };
  return Parsed(std::move(names), std::move(value_name), set, std::move(help));
}

Flag& Flags::List(std::string names, std::string value_name, std::vector<std::string>* target,
                  std::string help) {
  const auto add = [append = Appender(target)](const std::string& text) {
    for (const std::string& item : SplitList(text)) append(item);
  };
  return Parsed(std::move(names), std::move(value_name), add, std::move(help)).Repeatable();
}

Flag& Flags::Paths(std::string names, std::string value_name, std::vector<std::string>* target,
                   std::string help) {
  const auto add = [append = Appender(target)](const std::string& text) { append(NonEmpty(text)); };
  return Parsed(std::move(names), std::move(value_name), add, std::move(help)).Repeatable();
}

Flag& Flags::Parsed(std::string names, std::string value_name,
                    std::function<void(const std::string&)> parse, std::string help) {
  Flag& flag = flags_.emplace_back();
  flag.names = std::move(names);
  flag.value_name = std::move(value_name);
  flag.parse = std::move(parse);
  flag.help = std::move(help);
  return flag;
}

void Flags::SetChoices(std::string_view name, std::vector<std::string> choices) {
  const auto flag = std::ranges::find(flags_, name, &Flag::Name);
  if (flag == flags_.end()) throw std::logic_error(fmt::format("{} is not declared", name));
  flag->choices = std::move(choices);
}

const Flag* Flags::Find(std::string_view name) const {
  for (const Flag& flag : flags_) {
    if (std::ranges::count(flag.DashedNames(), name) != 0) return &flag;
  }
  return nullptr;
}

}  // namespace tester
