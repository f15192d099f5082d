// Writes the manual page of one nbdkit module. The build runs it, and it is not installed.
//
// Usage: write_nbdkit_manual_page plugin|filter OUTPUT

#include <fstream>
#include <iostream>

#include "mdadm/cli/manual_page.h"
#include "mdadm/nbdkit/parameters.h"

namespace blk::mdadm {
namespace {

struct Example {
  const char* purpose;
  const char* commands;  // which run in an empty folder
};

struct ModuleText {
  const char* name;
  const char* synopsis;
  const char* description;
  std::span<const Example> examples;
  const char* other_pages;
  const char* chapters;
};

constexpr Example kPluginExamples[] = {
    {"Join two files, copy them through the cache twice, and show the hits and misses:",
     "truncate -s 16M a.img b.img\n"
     "nbdkit -U - blkcache a.img b.img cache=64MiB stats=stats.json \\\n"
     "  --run 'for i in 1 2; do nbdcopy --no-extents \"$uri\" null:; done'\n"
     "grep -E '\"(hits|misses)\"' stats.json"},
    {"Serve an image from a web server, with an SSD level that outlives nbdkit. Here busybox "
     "stands in for the remote server:",
     "seq 10000000 | head -c 16M > disk.img\n"
     "busybox httpd -f -p 127.0.0.1:18090 & origin=$!\n"
     "nbdkit -U - blkcache http://127.0.0.1:18090/disk.img \\\n"
     "  ssd=disk.ssd ssd-size=64MiB --run 'nbdcopy \"$uri\" copy.img'\n"
     "kill $origin\n"
     "cmp disk.img copy.img"},
    {"Leave a server running in the background, use it, and then stop it:",
     "nbdkit -U blk.sock -P blk.pid blkcache a.img\n"
     "nbdinfo --size 'nbd+unix:///?socket=blk.sock'\n"
     "kill \"$(cat blk.pid)\"\n"
     "flock a.img true  # waits until the server has closed the file\n"
     "rm blk.sock blk.pid"},
};

constexpr Example kFilterExamples[] = {
    {"Cache a disk that takes 2 ms for each read, copy it twice, and show the hits and misses:",
     "nbdkit -U - --filter=blkcache --filter=delay pattern 16M rdelay=2ms \\\n"
     "  blkcache-size=64MiB blkcache-stats=stats.json \\\n"
     "  --run 'for i in 1 2; do nbdcopy \"$uri\" null:; done'\n"
     "grep -E '\"(hits|misses)\"' stats.json"},
    {"Add an SSD level that outlives nbdkit. The filter cannot tell whether the disk below has "
     "changed, so the level needs an id in order to be reused:",
     "head -c 16M /dev/urandom > disk.img\n"
     "nbdkit -r -U - --filter=blkcache file disk.img blkcache-ssd=disk.ssd \\\n"
     "  blkcache-ssd-size=64MiB blkcache-ssd-id=v1 \\\n"
     "  --run 'nbdcopy \"$uri\" copy.img'\n"
     "cmp disk.img copy.img"},
};

constexpr ModuleText kPlugin = {
    "nbdkit-blkcache-plugin",
    "nbdkit -U SOCKET blkcache [disk=]FILE|URL... [PARAMETER=VALUE]...",
    "This nbdkit plugin serves files, block devices and remote images to NBD clients as one disk, "
    "and caches the disk's blocks in memory. A remote image is named by an http://, https:// or "
    "s3:// URL, and is read-only. An optional SSD level keeps more blocks in a local file, where "
    "they survive a restart.\n"
    "All connections share one cache. The cache is write-through, so it never holds the only copy "
    "of any data.",
    kPluginExamples,
    "nbdkit(1), nbdkit-blkcache-filter(1), nbdcopy(1), tester(1)",
    "nbdkit.md, urls.md, ssd.md and read-ahead.md"};

constexpr ModuleText kFilter = {
    "nbdkit-blkcache-filter",
    "nbdkit -U SOCKET --filter=blkcache PLUGIN [PARAMETER=VALUE]...",
    "This nbdkit filter caches the disk of another plugin in memory, and reads ahead of its "
    "clients. It suits a slow disk, such as an image behind SSH or another NBD server. An optional "
    "SSD level keeps more blocks in a local file, where they survive a restart.\n"
    "All connections share one cache. The cache is write-through, so it never holds the only copy "
    "of any data. The plugin must show the same bytes to every connection, and nothing else may "
    "change the disk while nbdkit runs.\n"
    "nbdkit loads a filter only if it was built for exactly the same version of nbdkit.",
    kFilterExamples,
    "nbdkit(1), nbdkit-blkcache-plugin(1), nbdcopy(1), tester(1)",
    "nbdkit.md, ssd.md and read-ahead.md"};

std::string FormatPage(Front front) {
  const ModuleText& text = front == Front::kPlugin ? kPlugin : kFilter;
  cli::ManualPage page(text.name, Summary(front), BLKCACHE_VERSION);
  page.Section("SYNOPSIS");
  page.Commands(text.synopsis);
  page.Section("DESCRIPTION");
  page.Paragraphs(text.description);
  page.Paragraphs(
      "Always pass -U to nbdkit. Without it, nbdkit listens on every network interface and asks "
      "for no authentication.");
  page.Section("PARAMETERS");
  page.Paragraphs(kSizeHelp);
  for (const Parameter& parameter : Parameters()) {
    if (parameter.KeyIn(front).empty()) continue;
    page.Item(std::string(parameter.KeyIn(front)) + "=", parameter.syntax, parameter.help);
  }
  page.Section("EXAMPLES");
  for (const auto& [purpose, commands] : text.examples) {
    page.Paragraphs(purpose);
    page.Commands(commands);
  }
  page.SeeAlso(text.other_pages, text.chapters);
  return page.roff();
}

}  // namespace
}  // namespace blk::mdadm

int main(int argc, char** argv) {
  using blk::mdadm::Front;
  const std::string_view kind = argc == 3 ? argv[1] : "";
  if (kind != "plugin" && kind != "filter") {
    std::cerr << "Usage: write_nbdkit_manual_page plugin|filter OUTPUT\n";
    return 2;
  }
  std::ofstream out(argv[2]);
  out << blk::mdadm::FormatPage(kind == "plugin" ? Front::kPlugin : Front::kFilter) << std::flush;
  if (!out) std::cerr << argv[2] << ": cannot write\n";
  return out ? 0 : 1;
}
