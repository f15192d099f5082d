// `tester generate`: a seeded workload or trace.

#include <fmt/core.h>

#include <optional>

#include "mdadm.h"
#include "tester/cli/words.h"
#include "tester/commands/commands.h"
#include "tester/generator/generator.h"
#include "tester/reports/output.h"

namespace tester {
namespace {

constexpr uint64_t kDeviceBlocks = MDADM_DEVICE_BYTES / JBOD_BLOCK_SIZE;
constexpr double kMaxSkew = 10;

struct NamedPattern {
  std::string_view name;
  Recipe::Pattern pattern;
  // The defaults. Those of the first three make the workloads in traces/.
  uint64_t requests;
  uint64_t blocks;
  uint64_t write_percent;
};

constexpr NamedPattern kPatterns[] = {
    {"simple", Recipe::Pattern::kSimple, 750, kDeviceBlocks, 66},
    {"linear", Recipe::Pattern::kLinear, 1900, kDeviceBlocks, 67},
    {"random", Recipe::Pattern::kRandom, 19000, kDeviceBlocks, 74},
    {"zipf", Recipe::Pattern::kZipf, 20000, kDeviceBlocks, 30},
    {"loop", Recipe::Pattern::kLoop, 20000, 1500, 30},
};

struct NamedFormat {
  std::string_view name;
  Recipe::Format format;
};

constexpr NamedFormat kFormats[] = {{"workload", Recipe::Format::kWorkload},
                                    {"rw", Recipe::Format::kRw},
                                    {"keys", Recipe::Format::kKeys}};

template <typename Named, size_t kCount>
std::vector<std::string> NamesOf(const Named (&choices)[kCount]) {
  std::vector<std::string> names;
  for (const Named& choice : choices) names.emplace_back(choice.name);
  return names;
}

template <typename Named, size_t kCount>
Named Choose(const Named (&choices)[kCount], const std::string& text) {
  for (const Named& choice : choices) {
    if (choice.name == Lowercase(text)) return choice;
  }
  throw NotOneOf(text, NamesOf(choices));
}

auto NumberInto(std::optional<uint64_t>* target, uint64_t min, uint64_t max) {
  return [=](const std::string& text) { *target = ParseNumber(text, min, max); };
}

class GenerateCommand : public Command {
 public:
  Help Describe() const override {
    return {"generate", "Write a synthetic workload or trace",
            "tester generate zipf --seed 7 -o zipf-input\n"
            "tester generate zipf --format rw -n 100000 --blocks 1000000 -o zipf.rw",
            "The same flags and seed give the same file on every platform."};
  }

  void Declare(Flags& flags) override {
    flags
        .Parsed(
            "PATTERN", "PATTERN",
            [this](const std::string& text) { pattern_ = Choose(kPatterns, text); },
            "The pattern of accesses: simple, linear, random, zipf or loop")
        .Required();
    flags.Parsed(
        "--format", "FORMAT",
        [this](const std::string& text) { format_ = Choose(kFormats, text).format; },
        "Write this format: workload (the default), rw or keys");
    flags.SetChoices("PATTERN", NamesOf(kPatterns));
    flags.SetChoices("--format", NamesOf(kFormats));
    flags.Parsed("-n,--requests", "N", NumberInto(&requests_, 1, UINT64_MAX),
                 "Write this many requests (the default depends on the pattern)");
    flags.Parsed(
        "--blocks", "N", NumberInto(&blocks_, 1, Recipe::kMaxBlocks),
        "Spread the requests over this many blocks or pages (default 4096, or 1500 for loop)");
    flags.Parsed(
        "--writes", "PERCENT", NumberInto(&write_percent_, 0, 100),
        "Make this percentage of the requests writes (the default depends on the pattern)");
    flags.Parsed(
        "--skew", "S", [this](const std::string& text) { skew_ = ParseReal(text, 0, kMaxSkew); },
        "Set the exponent of zipf, from 0 (uniform) to 10 (default 0.99)");
    flags.Number("--seed", "N", &seed_, 0, UINT64_MAX,
                 "Seed the random numbers with N (default 1)");
    flags.Text("-o,--output", "FILE", &path_, "Write to this file instead of standard output");
  }

  int Run() override {
    const Recipe recipe = MakeRecipe();
    OutputFile file(path_);
    Generate(recipe, [&](std::string_view text) { file.Write(text); });
    file.Commit();
    return 0;
  }

 private:
  Recipe MakeRecipe() const {
    if (skew_ && pattern_.pattern != Recipe::Pattern::kZipf) {
      throw UsageError("--skew is only for zipf");
    }
    if (format_ == Recipe::Format::kWorkload && blocks_ > kDeviceBlocks) {
      throw UsageError(fmt::format(
          "--blocks: a workload's device has {} blocks; for more, use --format rw or keys",
          kDeviceBlocks));
    }
    Recipe recipe = {.pattern = pattern_.pattern,
                     .format = format_,
                     .requests = requests_.value_or(pattern_.requests),
                     .blocks = blocks_.value_or(pattern_.blocks),
                     .write_percent = write_percent_.value_or(pattern_.write_percent),
                     .seed = seed_};
    if (skew_) recipe.skew = *skew_;
    return recipe;
  }

  NamedPattern pattern_ = kPatterns[0];
  Recipe::Format format_ = Recipe::Format::kWorkload;
  std::optional<uint64_t> requests_;
  std::optional<uint64_t> blocks_;
  std::optional<uint64_t> write_percent_;
  std::optional<double> skew_;
  uint64_t seed_ = 1;
  std::string path_ = "-";
};

}  // namespace

std::unique_ptr<Command> MakeGenerateCommand() { return std::make_unique<GenerateCommand>(); }

}  // namespace tester
