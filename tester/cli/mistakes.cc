#include "tester/cli/mistakes.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <set>

#include "mdadm/cli/nearest_word.h"
#include "tester/cli/words.h"
#include "tester/readers/input_error.h"

namespace tester {
namespace {

using blk::cli::BareWord;
using blk::cli::DidYouMean;
using blk::cli::NearestWord;

// What other programs call some of our flags. Their spelling would suggest the wrong flag, or none.
constexpr std::pair<std::string_view, std::string_view> kSynonyms[] = {
    {"cache", "--size"},       {"cachesize", "--size"},
    {"capacity", "--size"},    {"blocksize", "--page-size"},
    {"algorithm", "--policy"}, {"threads", "--jobs"},
    {"v", "--version"}};

bool IsFile(const std::string& word) { return access(word.c_str(), F_OK) == 0; }

// "-" is standard input, and "-5" is a number.
bool LooksLikeFlag(std::string_view word) {
  return word.size() > 1 && word[0] == '-' && (word[1] < '0' || word[1] > '9');
}

std::string BeforeEquals(const std::string& word) { return word.substr(0, word.find('=')); }

// The flag that `word` names but for its dashes and case, as "-policy" and "policy=lru" do, or "".
std::string SameFlag(const DeclaredCommand& command, const std::string& word) {
  const std::string typed = BareWord(BeforeEquals(word));
  for (const Flag& flag : command.flags.all()) {
    for (const std::string& name : flag.DashedNames()) {
      if (BareWord(name) == typed) return name;
      if (!typed.empty() && flag.PositionalName() == typed) return flag.Name();
    }
  }
  return "";
}

std::string NearestFlag(const DeclaredCommand& command, const std::string& word) {
  if (std::string same = SameFlag(command, word); !same.empty()) return same;
  for (const auto& [synonym, name] : kSynonyms) {
    if (synonym == BareWord(BeforeEquals(word)) && command.flags.Find(name) != nullptr)
      return std::string(name);
  }
  std::vector<std::string> names;
  for (const Flag& flag : command.flags.all()) {
    if (flag.Name().starts_with("--")) names.push_back(flag.Name());
  }
  return NearestWord(BeforeEquals(word), names);
}

// Reads the words as the parser does. Each method returns a message, or "" if all is well so far.
class MistakeFinder {
 public:
  MistakeFinder(const Program& program, std::span<const std::string> words)
      : program_(program), command_(&program.root), rest_(words) {}

  std::optional<Mistake> Find() {
    std::string message;
    while (message.empty() && !rest_.empty()) message = ReadWord(Take());
    if (message.empty()) message = CheckArguments();
    if (message.empty()) return std::nullopt;
    return Mistake{command_, message};
  }

 private:
  struct Argument {
    std::string word;
    const Flag* after;  // the flag that came just before it, or null
  };

  bool AtRoot() const { return command_ == &program_.root; }

  const std::string& Take() {
    const std::string& word = rest_.front();
    rest_ = rest_.subspan(1);
    return word;
  }

  std::string ReadWord(const std::string& word) {
    if (word == "--" && !flags_ended_) {
      flags_ended_ = true;
      return "";
    }
    if (LooksLikeFlag(word) && !flags_ended_) return ReadFlag(word);
    if (AtRoot() && given_.empty()) {
      if (program_.FindSubcommand(word) == nullptr) return DescribeUnknownCommand(program_, word);
      command_ = program_.FindSubcommand(word);
    } else if (AtRoot() && program_.FindSubcommand(word) != nullptr) {
      return BeforeCommand(last_flag_, word);
    } else {
      arguments_.push_back({word, std::exchange(just_read_, nullptr)});
    }
    return "";
  }

  std::string ReadFlag(const std::string& word) {
    const bool is_long = word.starts_with("--");
    const std::string name = is_long ? BeforeEquals(word) : word.substr(0, 2);
    const Flag* flag = command_->flags.Find(name);
    if (flag == nullptr) return DescribeUnknownFlag(BeforeEquals(word));
    // The parser reads "-policy" as -p with the value "olicy".
    if (const std::string meant = SameFlag(*command_, word); !is_long && meant.size() > 2) {
      return fmt::format("{} needs two dashes{}", Quoted(BeforeEquals(word)), DidYouMean(meant));
    }
    const bool is_repeat = !given_.insert(flag).second;
    just_read_ = flag;
    last_flag_ = flag->Name();
    const bool has_value = word.size() > name.size() + (is_long ? 1 : 0);
    if (flag->value_name.empty()) {
      if (!is_long || !has_value || word.ends_with("=true")) return "";
      return fmt::format("{} takes no value", name);
    }
    if (!has_value) {
      if (rest_.empty()) return fmt::format("{} needs a value: {}", flag->Name(), flag->value_name);
      Take();
    }
    return is_repeat && !flag->repeatable ? flag->Name() + " can be given only once" : "";
  }

  std::string BeforeCommand(const std::string& flag, const std::string& name) {
    command_ = program_.FindSubcommand(name);
    return fmt::format("{} cannot stand before '{}'. Put the command first", flag, name);
  }

  std::string DescribeUnknownFlag(const std::string& word) {
    if (AtRoot()) {
      for (const std::string& later : rest_) {
        const DeclaredCommand* command = program_.FindSubcommand(later);
        if (command != nullptr && command->flags.Find(word) != nullptr) {
          return BeforeCommand(word, later);
        }
      }
      if (program_.FindSubcommand(BareWord(word)) != nullptr) {
        return fmt::format("{} is not a flag{}", Quoted(word),
                           DidYouMean(program_.root.help.name + " " + BareWord(word)));
      }
    }
    std::vector<std::string> owners;
    for (const DeclaredCommand* other : program_.All()) {
      if (other->flags.Find(word) != nullptr) owners.push_back(Quoted(program_.FullName(*other)));
    }
    const std::string meant = NearestFlag(*command_, word);
    if (owners.empty())
      return fmt::format("there is no flag {}{}", Quoted(word), DidYouMean(meant));
    return fmt::format("{} is not a flag of '{}', only of {}{}", Quoted(word),
                       program_.FullName(*command_), JoinList(owners), DidYouMean(meant));
  }

  std::string CheckArguments() const {
    const Flag* positional = command_->Positional();
    if (positional != nullptr && positional->repeatable) return "";
    const size_t room = positional != nullptr && !given_.contains(positional) ? 1 : 0;
    if (arguments_.size() <= room) return "";

    // The word that is too many need not be the last one.
    for (const auto& [word, after] : arguments_) {
      if (IsFile(word)) continue;
      const std::string unexpected = "unexpected argument " + Quoted(word);
      if (const std::string meant = SameFlag(*command_, word); !meant.empty()) {
        return unexpected + DidYouMean(meant);
      }
      if (after == nullptr || word == "-") continue;
      if (after->IsList()) {
        return fmt::format("{}. Join the values of {} with commas, and use no spaces", unexpected,
                           after->Name());
      }
      if (after->value_name.empty()) {
        return fmt::format("{}: {} takes no value", unexpected, after->Name());
      }
    }
    std::string unexpected = "unexpected argument " + Quoted(arguments_[room].word);
    if (positional != nullptr) {
      return fmt::format("{}: this command takes only one {}", unexpected, positional->value_name);
    }
    for (const Flag& flag : command_->flags.all()) {
      if (!flag.required || given_.contains(&flag)) continue;
      return unexpected + DidYouMean(flag.Name() + " " + arguments_[room].word);
    }
    return unexpected;
  }

  const Program& program_;
  const DeclaredCommand* command_;
  std::span<const std::string> rest_;
  std::set<const Flag*> given_;
  std::vector<Argument> arguments_;
  std::string last_flag_;
  const Flag* just_read_ = nullptr;
  bool flags_ended_ = false;
};

}  // namespace

std::optional<Mistake> FindMistake(const Program& program, std::span<const std::string> words) {
  return MistakeFinder(program, words).Find();
}

std::string DescribeUnknownCommand(const Program& program, const std::string& word) {
  const std::string unknown = "there is no command " + Quoted(word);
  if (IsFile(word)) {
    return unknown + ". Use 'tester sim FILE' for a trace, or 'tester -w FILE' for a workload";
  }
  std::vector<std::string> names = program.SubcommandNames();
  names.emplace_back(kHelpCommand);
  std::string meant = NearestWord(word, names);
  if (meant.empty()) meant = SameFlag(program.root, word);
  return unknown + (meant.empty() ? ". The commands are " + JoinList(names) : DidYouMean(meant));
}

std::string DescribeMissing(const Flag& flag) {
  if (flag.PositionalName().empty()) return flag.Name() + " is required";
  std::string missing = fmt::format("the {} argument is required", flag.PositionalName());
  if (!flag.choices.empty()) return missing + ". It is one of " + JoinList(flag.choices);
  if (flag.DashedNames().empty()) return missing;
  return fmt::format("{}. Give it by itself, or after {}", missing, flag.Name());
}

}  // namespace tester
