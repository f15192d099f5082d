// An array and QEMU keep each other from an image, as two QEMUs do.

#include "tests/mdadm/nbd_fixture.h"

namespace {

using testing::HasSubstr;

class QemuLock : public testing::Test {
 protected:
  void SetUp() override { SKIP_WITHOUT("nbdkit", "qemu-io", "qemu-img", "qemu-nbd"); }

  // Returns once qemu-nbd holds the image.
  std::unique_ptr<Process> StartQemuNbd(const Words& options) const {
    const std::string pid = images_.dir.Path("qemu.pid");
    std::filesystem::remove(pid);
    auto qemu = std::make_unique<Process>(
        Words{"qemu-nbd", "-f", "raw", "-k", images_.dir.Path("qemu.socket"), "--pid-file", pid} +
        options + Words{image_});
    AwaitFile(pid, *qemu);
    return qemu;
  }

  CommandResult QemuWrite() const {
    return RunCommand({"qemu-io", "-f", "raw", "-c", "write -P 97 0 512", image_});
  }

  Images images_{{65536}};
  const std::string image_ = images_.paths[0];
};

TEST_F(QemuLock, QemuCannotChangeAServedMember) {
  const std::string before = images_.Concatenated();
  for (const char* mode : {"readonly=false", "readonly=true"}) {
    const Server server(Plugin(images_, {mode}));
    EXPECT_THAT(QemuWrite().err, HasSubstr("Failed to get \"write\" lock")) << mode;
    EXPECT_NE(RunCommand({"qemu-img", "resize", "-f", "raw", image_, "1M"}).status, 0) << mode;
    EXPECT_TRUE(SameBytes(images_.Concatenated(), before)) << mode;
  }
  EXPECT_EQ(QemuWrite().status, 0);
}

// nbdkit opens the members, and then forks.
TEST_F(QemuLock, TheLocksOutliveAFork) {
  const char* write = "LD_PRELOAD= qemu-io -f raw -c 'write 0 512' \"$IMAGE\"";
  const CommandResult result = RunCommand(
      Words{"env", "IMAGE=" + image_} + Nbdkit(Words{"-U", "-", "--run", write} + Plugin(images_)));
  EXPECT_THAT(result.err, HasSubstr("Failed to get \"write\" lock"));
}

TEST_F(QemuLock, AnImageThatQemuWritesIsRefused) {
  const auto qemu = StartQemuNbd({});
  for (const char* mode : {"readonly=false", "readonly=true"}) {
    EXPECT_THAT(TryToServe(Plugin(images_, {mode})).err, HasSubstr(image_ + ": is in use")) << mode;
  }
  EXPECT_THAT(TryToServe(Plugin(Images({100}), {"stats=" + image_})).err,
              HasSubstr("will not be overwritten"));
}

TEST_F(QemuLock, ReadersShareAnImage) {
  const Server first(Plugin(images_, {"readonly=true"}));
  const auto qemu = StartQemuNbd({"--read-only"});
  EXPECT_EQ(TryToServe(Plugin(images_, {"readonly=true"})).status, 0);
}

TEST_F(QemuLock, AReaderThatAllowsWritersKeepsNoneOut) {
  const auto qemu = StartQemuNbd({"--read-only"});
  EXPECT_EQ(TryToServe(Plugin(images_)).status, 0);
}

// A qcow2 reader, unlike a raw one, objects to writers.
TEST_F(QemuLock, AReaderThatAllowsNoWriterMeetsNone) {
  Succeed({"qemu-img", "create", "-f", "qcow2", image_, "1M"});
  {
    const auto qemu = StartQemuNbd({"--read-only", "-f", "qcow2"});
    EXPECT_THAT(TryToServe(Plugin(images_)).err, HasSubstr(image_ + ": is in use"));
    EXPECT_EQ(TryToServe(Plugin(images_, {"readonly=true"})).status, 0);
  }
  const Server server(Plugin(images_));
  EXPECT_THAT(RunCommand({"qemu-img", "info", image_}).err,
              HasSubstr("Failed to get shared \"write\" lock"));
}

TEST_F(QemuLock, NolockNeitherTakesNorHeedsALock) {
  {
    const auto qemu = StartQemuNbd({});
    EXPECT_EQ(TryToServe(Plugin(images_, {"nolock=true"})).status, 0);
  }
  const Server server(Plugin(images_, {"nolock=true"}));
  EXPECT_EQ(QemuWrite().status, 0);
  EXPECT_THAT(TryToServe(Plugin(images_, {"nolock=true", "stats=" + image_})).err,
              HasSubstr("will not be overwritten"));
}

}  // namespace
