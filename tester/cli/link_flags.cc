#include "tester/cli/link_flags.h"

#include "tester/cli/quantities.h"

namespace tester {

Flag& LinkFlags::Declare(Flags& flags) {
  Flag& latency = flags.Parsed(
      "--latency", "TIME", [this](const std::string& text) { model.latency = ParseSeconds(text); },
      "Report seconds, requests and bytes, with and without guessing, over a disk whose requests "
      "wait this long, such as 20ms (default sizes 64MiB,256MiB,1GiB)");
  const auto declare_rate = [&](std::string name, double* rate, std::string help) {
    const auto set = [rate](const std::string& text) { *rate = ParseBandwidth(text); };
    flags.Parsed(std::move(name), "RATE", set, std::move(help)).Needs("--latency");
  };
  declare_rate("--bandwidth", &model.bandwidth, "That disk's bytes a second, such as 125MB");
  declare_rate("--connection-bandwidth", &model.connection_bandwidth,
               "The limit of each of its 16 connections (default: none)");
  return latency.Needs("--bandwidth");
}

}  // namespace tester
