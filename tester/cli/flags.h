// How a command declares its flags, without compiling the parser that reads them.

#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace tester {

// Wrong usage, which exits 2. Any other exception exits 1, with its what() as the whole message.
class UsageError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// A decimal whole number from `min` to `max`. Throws UsageError.
uint64_t ParseNumber(std::string_view text, uint64_t min, uint64_t max);

// A finite decimal number from `min` to `max`. Throws UsageError.
double ParseReal(std::string_view text, double min, double max);

// The items between commas, without the spaces around them. Throws UsageError if one is empty.
std::vector<std::string> SplitList(std::string_view text);

// The error for a word that is not among `names`, which suggests the nearest of them.
UsageError NotOneOf(std::string_view text, const std::vector<std::string>& names);

struct Flag {
  Flag& Required();
  // The value may be given any number of times.
  Flag& Repeatable();
  // Each takes one name of another flag, such as "--json".
  Flag& Excludes(std::string other);
  Flag& Needs(std::string other);

  // "-s" and "--size".
  std::vector<std::string> DashedNames() const;
  // Empty unless it can be given as a bare argument.
  std::string PositionalName() const;
  // What messages call it: its last name with dashes, or else its positional name.
  std::string Name() const;
  bool IsList() const { return value_name.ends_with(",..."); }

  std::string names;       // "-s,--size", or a bare word for a positional argument
  std::string value_name;  // empty for a switch
  std::string help;
  std::function<void(const std::string&)> parse;
  bool required = false;
  bool repeatable = false;
  std::vector<std::string> excludes;
  std::vector<std::string> needs;
  std::vector<std::string> choices;  // the words that bash offers as its value
};

// A target is written only if its flag is given, so what it holds beforehand is the default.
class Flags {
 public:
  Flag& Switch(std::string names, bool* target, std::string help);
  Flag& Text(std::string names, std::string value_name, std::string* target, std::string help);
  Flag& Number(std::string names, std::string value_name, uint64_t* target, uint64_t min,
               uint64_t max, std::string help);
  // Takes "a,b,c", and may be repeated.
  Flag& List(std::string names, std::string value_name, std::vector<std::string>* target,
             std::string help);
  // May be repeated. Unlike List(), it leaves commas alone.
  Flag& Paths(std::string names, std::string value_name, std::vector<std::string>* target,
              std::string help);
  // A UsageError from `parse` is reported with the flag's name in front.
  Flag& Parsed(std::string names, std::string value_name,
               std::function<void(const std::string&)> parse, std::string help);

  // `name` is the Name() of a flag that has been declared.
  void SetChoices(std::string_view name, std::vector<std::string> choices);

  // By one of its names with dashes. Null if there is none.
  const Flag* Find(std::string_view name) const;

  const std::deque<Flag>& all() const { return flags_; }

 private:
  std::deque<Flag> flags_;
};

}  // namespace tester
