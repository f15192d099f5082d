// How the SSD level tells its own members from others, on real file systems.

#include <sys/stat.h>

#include "tests/mdadm/mounts.h"
#include "tests/mdadm/ssd_fixture.h"

namespace {

using testing::HasSubstr;

class SsdIdentity : public testing::Test {
 protected:
  static constexpr size_t kSize = 1 << 20;

  SsdIdentity() { images_.options = WithSsd(ssd_, kSize / 4096, 4096, nullptr); }

  std::string Path(const std::string& name) const { return images_.dir.Path(name); }

  ArrayPtr OpenOver(const std::string& name) {
    images_.paths = {Path(name)};
    return images_.Open();
  }

  // Reads everything, checks it, and returns the message of the start.
  std::string Start(const std::string& name) {
    const ArrayPtr array = OpenOver(name);
    EXPECT_TRUE(SameBytes(ReadAll(array), images_.Concatenated()));
    return SsdState(array).message;
  }

  // Returns the level as a kill after a write would leave it.
  std::string WarmWriteAndKill(const std::string& name) {
    Start(name);
    const ArrayPtr array = OpenOver(name);
    Write(array, 0, old_.substr(0, 10));
    return ReadFile(ssd_);
  }

  // Returns an ext4 that holds `old_` as "disk", and a next build that holds `new_` under the same
  // inode and times.
  std::pair<std::string, std::string> TwoBuildsOfAnExt4() {
    const std::string image = MakeExt4(images_.dir, "build");
    {
      const LoopDevice device(image);
      const Mount mount({device.path()}, Path("fs"));
      Overwrite(Path("fs/disk"), old_);
    }
    const std::string first = ReadFile(image);
    return {first,
            std::string(first).replace(first.find(old_.substr(700000, 64)), 1, 1, new_[700000])};
  }

  std::string MountAndStart(const std::string& device, const char* mode = "ro") {
    images_.options.flags = MDADM_ARRAY_READ_ONLY;
    const Mount mount({"-t", "ext4", "-o", mode, device}, Path("fs"));
    return Start("fs/disk");
  }

  Images images_{{}};
  const std::string ssd_ = Path("ssd");
  const std::string old_ = RandomBytes(kSize, 1);
  // Differs in one byte, which a sample is unlikely to find.
  const std::string new_ =
      std::string(old_).replace(700000, 1, 1, static_cast<char>(~old_[700000]));
};

TEST_F(SsdIdentity, AFlushKeepsTheChangeTimeThroughAPowerCut) {
  SKIP_WITHOUT_MOUNTS();
  const std::string image = MakeExt4(images_.dir, "image");
  const LoopDevice device(image);
  std::string after_cut;
  {
    const Mount mount({"-o", "commit=300", device.path()}, Path("fs"));
    Overwrite(Path("fs/disk"), old_);
    MustRun({"sync", "-f", Path("fs/disk")});
    Start("fs/disk");
    const mdadm_array_options with_ssd = std::exchange(images_.options, CacheOf(0));
    const ArrayPtr writer = images_.Open();
    images_.options = with_ssd;
    EXPECT_EQ(mdadm_array_flush(writer.get(), nullptr), MDADM_ARRAY_OK);
    Write(writer, 700000, new_.substr(700000, 1));
    EXPECT_EQ(mdadm_array_flush(writer.get(), nullptr), MDADM_ARRAY_OK);
    after_cut = ReadFile(image);
  }
  ASSERT_TRUE(std::fstream(device.path()) << after_cut << std::flush);
  const Mount mount({device.path()}, Path("fs"));
  ASSERT_TRUE(SameBytes(ReadFile(Path("fs/disk")), new_));
  EXPECT_THAT(Start("fs/disk"), HasSubstr("a member has changed"));
}

TEST_F(SsdIdentity, TheNextBuildOfASquashfsIsAnotherMember) {
  SKIP_WITHOUT_MOUNTS();
  images_.options.flags = MDADM_ARRAY_READ_ONLY;
  const std::string image = MakeSquashfs(images_.dir, "image", old_);
  const std::string next = ReadFile(MakeSquashfs(images_.dir, "next", new_));
  const LoopDevice device(image);
  const auto mount_and_start = [&] {
    const Mount mount({"-r", device.path()}, Path("fs"));
    return Start("fs/disk");
  };
  mount_and_start();
  EXPECT_THAT(mount_and_start(), HasSubstr("warm"));
  ASSERT_TRUE(std::fstream(device.path()) << next << std::flush);
  EXPECT_THAT(mount_and_start(), HasSubstr("image"));
}

TEST_F(SsdIdentity, ASquashfsWithNoImageFileIsTrustedOnlyWhileItStaysMounted) {
  SKIP_WITHOUT_MOUNTS();
  images_.options.flags = MDADM_ARRAY_READ_ONLY;
  const LoopDevice device(MakeSquashfs(images_.dir, "image", old_));
  std::filesystem::remove(Path("image"));
  for (const char* id : {static_cast<const char*>(nullptr), "id"}) {
    images_.options.ssd_id = id;
    {
      const Mount mount({"-r", device.path()}, Path("fs"));
      Start("fs/disk");
    }
    const Mount mount({"-r", device.path()}, Path("fs"));
    EXPECT_THAT(Start("fs/disk"), HasSubstr(id != nullptr ? "warm" : "image"));
  }
}

TEST_F(SsdIdentity, TheNextBuildOfAnExt4OnAWritableLoopIsAnotherMember) {
  SKIP_WITHOUT_MOUNTS();
  const auto [first, next] = TwoBuildsOfAnExt4();
  const LoopDevice device(images_.dir.Write("image", first));
  MountAndStart(device.path());
  EXPECT_THAT(MountAndStart(device.path()), HasSubstr("warm"));
  ASSERT_TRUE(std::fstream(device.path()) << next << std::flush);
  EXPECT_THAT(MountAndStart(device.path()), HasSubstr("image"));
  // A writable mount shows no image at all.
  ASSERT_TRUE(std::fstream(device.path()) << first << std::flush);
  EXPECT_THAT(MountAndStart(device.path(), "rw"), HasSubstr("image"));
}

TEST_F(SsdIdentity, AnExt4WhoseImageWasDeletedIsTrustedOnlyWhileItStaysMounted) {
  SKIP_WITHOUT_MOUNTS();
  const auto [first, next] = TwoBuildsOfAnExt4();
  const LoopDevice device(images_.dir.Write("image", first));
  std::filesystem::remove(Path("image"));
  MountAndStart(device.path());
  ASSERT_TRUE(std::fstream(device.path()) << next << std::flush);
  EXPECT_THAT(MountAndStart(device.path()), HasSubstr("image"));
}

TEST_F(SsdIdentity, APartitionOfALoopIsKnownByTheWholeImage) {
  SKIP_WITHOUT_MOUNTS();
  const auto [first, next] = TwoBuildsOfAnExt4();
  const LoopDevice device(images_.dir.Write("image", std::string(1 << 20, '\0') + first));
  const std::string partition = device.path() + "p1";
  RunCommand({"addpart", device.path(), "1", "2048", std::to_string(first.size() / 512)});
  if (!std::filesystem::exists(partition)) GTEST_SKIP() << "cannot make " << partition;
  MountAndStart(partition);
  EXPECT_THAT(MountAndStart(partition), HasSubstr("warm"));
  ASSERT_TRUE(std::fstream(partition) << next << std::flush);
  EXPECT_THAT(MountAndStart(partition), HasSubstr("image"));
}

TEST_F(SsdIdentity, AfterAKillAnIdVouchesOnlyForTheSameFile) {
  SKIP_WITHOUT_MOUNTS();
  images_.options.ssd_id = "id";
  const LoopDevice own(MakeExt4(images_.dir, "own"));
  const LoopDevice other(MakeExt4(images_.dir, "other"));
  {
    const Mount mount({other.path()}, Path("b"));
    Overwrite(Path("b/disk"), new_);
  }
  std::string killed;
  {
    const Mount mount({own.path()}, Path("a"));
    Overwrite(Path("a/disk"), old_);
    killed = WarmWriteAndKill("a/disk");
  }
  std::filesystem::copy_file(Path("own"), Path("clone"));
  const LoopDevice clone(Path("clone"));
  const std::tuple<const LoopDevice&, std::string, const char*> rows[] = {
      {other, "b", "another file"},
      {other, "a", "another file"},
      {clone, "b", "another file"},
      {clone, "a", "warm"},  // as when a reboot changes the device's number
      {own, "b", "warm"}};
  for (const auto& [device, folder, words] : rows) {
    const Mount mount({device.path()}, Path(folder));
    Overwrite(ssd_, killed);
    EXPECT_THAT(Start(folder + "/disk"), HasSubstr(words)) << device.path() << " on " << folder;
  }
}

TEST_F(SsdIdentity, ABlockDeviceIsKnownByTheLinkToItAndTheFolderOfThat) {
  SKIP_WITHOUT_MOUNTS();
  images_.options.ssd_id = "id";
  images_.options.flags = MDADM_ARRAY_READ_ONLY | MDADM_ARRAY_NO_LOCK;
  images_.paths = {"disk"};
  const LoopDevice first(images_.dir.Write("first", old_));
  const LoopDevice second(images_.dir.Write("second", old_));
  const auto start = [&](const LoopDevice& device, const std::string& folder) {
    std::filesystem::create_directory(Path(folder));
    MustRun({"ln", "-sf", device.path(), Path(folder + "/disk")});
    const std::filesystem::path before = std::filesystem::current_path();
    std::filesystem::current_path(Path(folder));
    const ArrayPtr array = images_.Open();
    std::filesystem::current_path(before);
    return std::string(SsdState(array).message);
  };
  start(first, "a");
  EXPECT_THAT(start(second, "a"), HasSubstr("warm"));  // as when a reboot renames it
  EXPECT_THAT(start(second, "b"), HasSubstr("another place"));

  images_.paths = {"../a/disk"};
  start(first, "a");
  EXPECT_THAT(start(first, "b"), HasSubstr("warm"));
}

TEST_F(SsdIdentity, AFullFileSystemIsForetoldAndGetsItsSpaceBack) {
  SKIP_WITHOUT_MOUNTS();
  const Mount mount({"-o", "loop", MakeExt4(images_.dir, "image")}, Path("fs"));
  const std::string path = Path("fs/ssd");
  MemoryDisk disk(12 << 20);
  ReadAll(Open(disk.table, WithSsd(path, 64, 65536, "id")));
  // What the file has taken already counts as room.
  EXPECT_STREQ(SsdState(Open(disk.table, WithSsd(path, 64, 65536, "id"))).message,
               "the SSD level started warm, with 64 blocks");

  const ArrayPtr array = Open(disk.table, WithSsd(path, 192, 65536, "id"));
  EXPECT_THAT(SsdState(array).message, HasSubstr("warning: its file system has room for"));
  EXPECT_TRUE(SameBytes(ReadAll(array), disk.bytes()));
  const auto taken = [&] {
    struct stat status {};
    return stat(path.c_str(), &status) == 0 ? status.st_blocks * 512 : -1;
  };
  EXPECT_TRUE(Eventually([&] { return SsdState(array).phase == MDADM_ARRAY_SSD_OFF; }));
  EXPECT_TRUE(Eventually([&] { return taken() <= 8192; })) << taken();
  EXPECT_TRUE(SameBytes(ReadAll(array), disk.bytes()));
}

// That release's header for files, made here as it made it, since no stored one has their inodes.
TEST_F(SsdIdentity, ALevelThatRelease110MadeForAFileStartsWarm) {
  Overwrite(Path("disk"), old_);
  Start("disk");
  struct stat status {};
  ASSERT_EQ(stat(Path("disk").c_str(), &status), 0);
  const auto mix = [](auto value, uint64_t seed) {
    const auto number = static_cast<uint64_t>(value);
    return XXH3_64bits_withSeed(&number, sizeof number, seed);
  };
  const uint64_t digests[] = {mix(status.st_ino, mix(kSize, 0)), mix(status.st_dev, 0),
                              mix(status.st_ctim.tv_sec * 1000000000 + status.st_ctim.tv_nsec, 0)};
  std::string level = ReadFile(ssd_);
  level.replace(48, 4096 - 48, 4096 - 48, '\0')[16] = 1;
  level.resize(level.size() - 5 * 4096);
  std::memcpy(&level[48], digests, sizeof digests);
  Overwrite(ssd_, Resealed(level));
  EXPECT_EQ(Start("disk"), "the SSD level started warm, with 256 blocks");
}

}  // namespace
