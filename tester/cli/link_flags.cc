#include "tester/cli/link_flags.h"

#include "tester/cli/quantities.h"

namespace tester {

Flag& LinkFlags::Declare(Flags& flags) {
  Flag& latency = flags.Parsed(
      "--latency", "TIME", [this](const std::string& text) { model.latency = ParseSeconds(text); },
      "Simulate a slow disk with this latency, such as 20ms, and report the time, requests and "
      "bytes with and without read-ahead. The default sizes are then 64MiB,256MiB,1GiB");
  const auto declare_rate = [&](std::string name, double* rate, std::string help) {
    const auto set = [rate](const std::string& text) { *rate = ParseBandwidth(text); };
    flags.Parsed(std::move(name), "RATE", set, std::move(help)).Needs("--latency");
  };
  declare_rate("--bandwidth", &model.bandwidth,
               "Set the slow disk's bandwidth in bytes per second, such as 125MB");
  declare_rate("--connection-bandwidth", &model.connection_bandwidth,
               "Limit each of the slow disk's 16 connections to this many bytes per second "
               "(default: no limit)");
  return latency.Needs("--bandwidth");
}

}  // namespace tester
