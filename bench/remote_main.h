// The command line of the remote benchmarks.

#pragma once

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <map>
#include <sstream>

#include "bench/remote_process.h"
#include "bench/remote_store.h"

namespace bench {

using Flags = std::map<std::string, std::string>;

inline constexpr char kStandardLink[] = "20ms/125MB";

inline std::vector<std::string> Split(const std::string& text, char separator) {
  std::vector<std::string> parts;
  std::istringstream stream(text);
  for (std::string part; std::getline(stream, part, separator);) parts.push_back(part);
  return parts;
}

inline double ParseAmount(const std::string& text, const std::string& unit) {
  char* end = nullptr;
  const double number = std::strtod(text.c_str(), &end);
  if (end != unit || !(number > 0 && number < 1e6)) {
    throw std::runtime_error("expected an amount such as 20" + unit + ", not " + text);
  }
  return number;
}

// The items that the list names, or all if it is empty.
template <typename T>
std::vector<T> Choose(const std::vector<T>& all, const std::string& list) {
  if (list.empty()) return all;
  std::vector<T> chosen;
  for (const std::string& name : Split(list, ',')) {
    const auto found = std::ranges::find(all, name, &T::name);
    if (found == all.end()) throw std::runtime_error("no job or contender is called " + name);
    chosen.push_back(*found);
  }
  return chosen;
}

inline Link ParseLink(const std::string& link, const std::string& connection_rate) {
  const std::vector<std::string> parts = Split(link, '/');
  if (parts.size() != 2) throw std::runtime_error("a link is like 20ms/125MB, not " + link);
  return {ParseAmount(parts[0], "ms") / 1e3, ParseAmount(parts[1], "MB") * 1e6,
          ParseAmount(connection_rate, "MB") * 1e6};
}

// `flags` has every flag, with its default.
inline int RunMain(int argc, char** argv, const char* usage, Flags flags,
                   int (*run)(const Flags&)) {
  std::setvbuf(stdout, nullptr, _IOLBF, 0);
  // The store is on loopback, where no proxy could reach it.
  setenv("no_proxy", "127.0.0.1", 1);
  for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGPIPE}) {
    std::signal(signal, [](int) { interrupted = true; });
  }
  try {
    for (int i = 1; i < argc; i += 2) {
      if (!flags.contains(argv[i]) || i + 1 == argc) throw std::invalid_argument(usage);
      flags[argv[i]] = argv[i + 1];
    }
    return run(flags);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 2;
  }
}

}  // namespace bench
