#include "jbod.h"

#include <gmock/gmock.h>

#include <array>
#include <set>
#include <string>

namespace {

using Block = std::array<uint8_t, JBOD_BLOCK_SIZE>;

// Spelled out rather than made with JBOD_MAKE_OP, so that the tests pin the layout.
jbod_error_t Send(int command, int disk = 0, int block = 0, uint8_t* data = nullptr) {
  const int result =
      jbod_operation(static_cast<uint32_t>(command * 4096 + block * 16 + disk), data);
  EXPECT_THAT(result, testing::AnyOf(0, -1));
  return result == 0 ? JBOD_NO_ERROR : jbod_error;
}

class JbodTest : public testing::Test {
 protected:
  void SetUp() override {
    Send(JBOD_UNMOUNT);
    Send(JBOD_REVOKE_WRITE_PERMISSION);
    jbod_reset_counters();
  }

  static void MountWritable() {
    ASSERT_EQ(Send(JBOD_MOUNT), JBOD_NO_ERROR);
    ASSERT_EQ(Send(JBOD_WRITE_PERMISSION), JBOD_NO_ERROR);
  }

  Block block_ = {};
};

TEST_F(JbodTest, ChargesAndCountsCommandsThatFail) {
  const uint64_t costs[] = {1000, 1000, 500, 50, 100, 0, 0, 200, 0};
  for (int command = 0; command < JBOD_NUM_CMDS; ++command) {
    SetUp();
    Send(command);
    EXPECT_NE(Send(command), JBOD_NO_ERROR) << command;
    EXPECT_EQ(jbod_get_cost(), 2 * costs[command]) << command;
    EXPECT_EQ(jbod_get_command_count(command), 2) << command;
  }
}

TEST_F(JbodTest, AnUnknownCommandIsFreeAndUncounted) {
  for (int command = JBOD_NUM_CMDS; command < 64; ++command) {
    EXPECT_EQ(Send(command), JBOD_BAD_CMD);
    EXPECT_EQ(jbod_get_command_count(command), 0);
  }
  EXPECT_EQ(jbod_get_command_count(-1), 0);
  EXPECT_EQ(jbod_get_cost(), 0);
}

TEST_F(JbodTest, NamesTheCauseOfEachFailure) {
  for (const jbod_cmd_t command : {JBOD_SEEK_TO_DISK, JBOD_SEEK_TO_BLOCK, JBOD_READ_BLOCK,
                                   JBOD_WRITE_BLOCK, JBOD_SIGN_BLOCK}) {
    EXPECT_EQ(Send(command, 0, 0, block_.data()), JBOD_UNMOUNTED) << command;
  }
  EXPECT_EQ(Send(JBOD_UNMOUNT), JBOD_ALREADY_UNMOUNTED);
  MountWritable();
  EXPECT_EQ(Send(JBOD_MOUNT), JBOD_ALREADY_MOUNTED);
  EXPECT_EQ(Send(JBOD_WRITE_PERMISSION), JBOD_WRITE_PERMISSION_ALREADY_GRANTED);
  EXPECT_EQ(Send(JBOD_READ_BLOCK), JBOD_BAD_READ);
  EXPECT_EQ(Send(JBOD_WRITE_BLOCK), JBOD_BAD_WRITE);
  EXPECT_EQ(Send(JBOD_REVOKE_WRITE_PERMISSION), JBOD_NO_ERROR);
  EXPECT_EQ(Send(JBOD_REVOKE_WRITE_PERMISSION), JBOD_WRITE_PERMISSION_ALREADY_REVOKED);
  EXPECT_EQ(Send(JBOD_WRITE_BLOCK, 0, 0, block_.data()), JBOD_BAD_WRITE);

  std::set<std::string> messages;
  for (int error = -1; error <= JBOD_NUM_ERRNOS; ++error) messages.insert(jbod_error_string(error));
  EXPECT_EQ(messages.size(), JBOD_NUM_ERRNOS + 1);
}

TEST_F(JbodTest, EveryBlockKeepsItsOwnBytes) {
  MountWritable();
  for (uint8_t disk = 0; disk < JBOD_NUM_DISKS; ++disk) {
    Send(JBOD_SEEK_TO_DISK, disk, 99);
    for (int block = 0; block < JBOD_NUM_BLOCKS_PER_DISK; ++block) {
      block_ = {disk, static_cast<uint8_t>(block)};
      ASSERT_EQ(Send(JBOD_WRITE_BLOCK, 0, 0, block_.data()), JBOD_NO_ERROR);
    }
    EXPECT_EQ(Send(JBOD_WRITE_BLOCK, 0, 0, block_.data()), JBOD_BAD_WRITE);
  }
  EXPECT_EQ(Send(JBOD_MOUNT), JBOD_ALREADY_MOUNTED);  // and so zeroes nothing
  for (uint8_t disk = 0; disk < JBOD_NUM_DISKS; ++disk) {
    Send(JBOD_SEEK_TO_DISK, disk);
    for (int block = JBOD_NUM_BLOCKS_PER_DISK - 1; block >= 0; --block) {
      Send(JBOD_SEEK_TO_BLOCK, 7, block);
      ASSERT_EQ(Send(JBOD_READ_BLOCK, 0, 0, block_.data()), JBOD_NO_ERROR);
      ASSERT_EQ(block_, (Block{disk, static_cast<uint8_t>(block)}));
    }
  }
}

TEST_F(JbodTest, SignsWithOrWithoutAMount) {
  MountWritable();
  block_.fill('a');
  Send(JBOD_SEEK_TO_DISK, 12);
  Send(JBOD_SEEK_TO_BLOCK, 0, 200);
  Send(JBOD_WRITE_BLOCK, 0, 0, block_.data());

  testing::internal::CaptureStdout();
  EXPECT_EQ(Send(JBOD_SIGN_BLOCK, 12, 200), JBOD_NO_ERROR);
  Send(JBOD_UNMOUNT);
  EXPECT_EQ(jbod_sign_block(12, 200), 0);
  // From `printf 'a%.0s' {1..256} | sha1sum`.
  const std::string line =
      "SIG(disk,block) 12 200 : 0x9c 0x78 0x51 0x2a 0xd1 0x50 0xc8 0xb5 0xd8 0x91 0x83 0x95 0xad "
      "0x0e 0x51 \n";
  EXPECT_EQ(testing::internal::GetCapturedStdout(), line + line);

  EXPECT_EQ(jbod_sign_block(-1, 0), -1);
  EXPECT_EQ(jbod_error, JBOD_BAD_DISK_NUM);
  EXPECT_EQ(jbod_sign_block(0, 256), -1);
  EXPECT_EQ(jbod_error, JBOD_BAD_BLOCK_NUM);
}

}  // namespace
