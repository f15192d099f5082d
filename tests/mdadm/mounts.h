// Real file systems, for the tests that may mount them.

#pragma once

#include <gtest/gtest.h>

#include "tests/run_command.h"

// Throws if it fails. Returns the first line that it printed.
inline std::string MustRun(const std::vector<std::string>& command) {
  const CommandResult result = RunCommand(command);
  if (result.status != 0) throw std::runtime_error(command[0] + ": " + result.out + result.err);
  return result.out.substr(0, result.out.find('\n'));
}

class Mount {
 public:
  // `source` is the words of mount(8) that come before the folder.
  Mount(std::vector<std::string> source, std::string folder) : folder_(std::move(folder)) {
    std::filesystem::create_directories(folder_);
    source.insert(source.begin(), "mount");
    source.push_back(folder_);
    MustRun(source);
  }
  Mount(const Mount&) = delete;
  ~Mount() { EXPECT_EQ(RunCommand({"umount", folder_}).err, ""); }

 private:
  const std::string folder_;
};

// Keeps one device number for an image, through any number of mounts. With --partscan it may be
// given partitions, which go when it is detached.
class LoopDevice {
 public:
  explicit LoopDevice(const std::string& image)
      : path_(MustRun({"losetup", "--find", "--show", "--partscan", image})) {}
  LoopDevice(const LoopDevice&) = delete;
  ~LoopDevice() { EXPECT_EQ(RunCommand({"losetup", "--detach", path_}).err, ""); }

  const std::string& path() const { return path_; }

 private:
  const std::string path_;
};

// Returns the image's path.
inline std::string MakeExt4(const TempDir& dir, const std::string& name) {
  std::filesystem::resize_file(dir.Write(name, ""), 8 << 20);
  MustRun({"mkfs.ext4", "-q", "-I", "256", dir.Path(name)});
  return dir.Path(name);
}

// A reproducible build that holds one file, "disk". Returns the image's path.
inline std::string MakeSquashfs(const TempDir& dir, const std::string& name,
                                const std::string& disk) {
  const TempDir tree;
  tree.Write("disk", disk);
  MustRun({"mksquashfs", tree.path(), dir.Path(name), "-noappend", "-all-time", "1000000000",
           "-mkfs-time", "1000000000"});
  return dir.Path(name);
}

// Empty if this process can mount both kinds.
inline std::string ReasonNotToMount() try {
  if (geteuid() != 0) return "it is not run by root";
  const TempDir dir;
  const Mount ext4({"-o", "loop", MakeExt4(dir, "ext4")}, dir.Path("a"));
  const Mount squashfs({"-o", "loop,ro", MakeSquashfs(dir, "squashfs", "")}, dir.Path("b"));
  return "";
} catch (const std::exception& error) {
  return error.what();
}

#define SKIP_WITHOUT_MOUNTS()                                   \
  if (const std::string why = ReasonNotToMount(); !why.empty()) \
  GTEST_SKIP() << "cannot mount a loop device: " << why
