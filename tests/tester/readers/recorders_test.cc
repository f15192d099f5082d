// What recording tools print, in their versions and with their oddities.

#include "tests/run_command.h"
#include "tests/tester/readers/reading.h"

namespace tester {
namespace {

TEST(RecordersTest, Biosnoop) {
  const std::string header =
      "TIME(s)     COMM           PID     DISK      T SECTOR     BYTES  LAT(ms)\n";
  const std::string row =
      "0.000000    a              7       sda       R 8          4096      0.10\n";
  ExpectReadings({
      {header + row + header + row, "csv: sda:1 sda:1"},
      {header + row, "biosnoop: sda:1", As("biosnoop")},
      {header + "0.1 1 x R 8 512 7 nvme0n1 W 16 512 0.10\n", "csv: nvme0n1:2w"},
      {header + row + "0.2 ?    0        R 0   4096 0.10\n0.2 ? 0 sda R -1 4096 0.10\n",
       "csv: sda:1"},
      {header + row + "0.2 k 9 sda W 18446744073709551615 0 0.10\n^C\n", "csv: sda:1"},
      {"TIME(s) COMM PID DISK T SECTOR BYTES P QUE(ms) LAT(ms)\n0.1 a 7 sda W 8 512 R 0.00 0.10\n",
       "csv: sda:1w"},
      {row + "0.2 k 9 <unknown> R 8 512 0.10\n0.2 k 9 sda R 18446744073709551615 8 0.53\n",
       "biosnoop: sda:1"},
      {"COMM PID DISK T SECTOR BYTES\ndd 1 sda R 8 4096\n", "csv: sda:1"},
      // A size runs into the next field.
      {row + "0.1 a 7 sda W 0 10485761234.56\n0.1 a 7 sda R 0 2097152S 0.10\n",
       "biosnoop: sda:0 sda:0w sda:0 sda:1", As("", 1 << 20)},
      // libbpf's version has all of the flags.
      {row + "09:00:01.250 a 7 sda WFS 16 512 0.100\n0.1 a 7 sda DS 0 4096 0.100\n",
       "biosnoop: sda:1 sda:2w"},
      {row + "0.1 a 7 sda R 8\n",
       "FILE:2: expected 'TIME COMM PID DISK T SECTOR BYTES LAT', found '0.1 a 7 sda R 8'"},
      {"time comm pid disk op offset size lat\n0.1 a 7 sda R 4096 512 0.1\n", "csv: sda:1"},
  });
}

TEST(RecordersTest, Iosnoop) {
  ExpectReadings({
      {"Tracing block I/O for 5 seconds (buffered)...\nSTARTs ENDs COMM PID TYPE DEV BLOCK BYTES "
       "LATms\n"
       "5.1 5.2 Web Content 7 RM 202,1 8 4096 0.10\n5.2 5.3 k 9 FF 202,1 18446744073709551615 0 "
       "0.10\n"
       "5.3 5.4 <...> 9 WS 202,16 8 512 0.10\n\nEnding tracing...\n",
       "iosnoop: 202,1:1 202,16:1w"},
  });
}

TEST(RecordersTest, TracepointsCountARequestOnce) {
  const auto perf = [](const std::string& event) {
    return "   my job  41/42 [001]  5.100000: " + event + "\n";
  };
  const std::string issue = perf("block:block_rq_issue: 8,0 WS 4096 () 8 + 8 [a + b]");
  const std::string complete = perf("block:block_rq_complete: 8,0 WS () 8 + 8 [0]");
  ExpectReadings({
      {perf("block:block_bio_queue: 8,0 WS 8 + 8 [a]") +
           perf("block:block_getrq: 8,0 WS 8 + 8 [a]") + perf("block:block_plug: [a]") + issue +
           complete,
       "ftrace: 8,0:1w"},
      {issue + perf("block:block_rq_requeue: 8,0 WS () 8 + 8 [0]") + issue + complete,
       "ftrace: 8,0:1w"},
      {complete + perf("block:block_io_done: 8,0 WS 0 () 8 + 0 [a]"), "ftrace: 8,0:1w"},
      {perf("block:block_rq_insert: 8,0 R 512 () 16 + 1 [a]"), "ftrace: 8,0:2"},
      {perf("   1 block:block_rq_issue: 8,0 R 512 () 16 + 1 [a]"), "ftrace: 8,0:2"},
      {issue +
           "\tffffffff8153a1b2 blk_mq_start_request+0x92 ([kernel.kallsyms])\n\t  0 [unknown] "
           "([unknown])\n" +
           perf("sched:sched_switch: prev_comm=a") +
           perf("block:block_rq_issue: 8,0 FF 0 () 0 + 0 [a]") +
           perf("block:block_rq_issue: 8,0 DS 4096 () 8 + 8 [a]") +
           perf("block:block_rq_issue: 8,0 R 36 (12 00 00 00 24 00) 0 + 0 [a]"),
       "ftrace: 8,0:1w"},
      {"cpus=2\n a-7 [000] 5.1: block_rq_issue:       8,0 R 512 () 16 + 1 [a]\n => submit_bio\n",
       "ftrace: 8,0:2"},
      {"a-7 [000] d..1 5.1:   8,0    Q   R 16 + 1 [a]\na-7 [000] d..1 5.2:   8,0    D   R 16 + 1 "
       "[a]\n",
       "ftrace: 8,0:2"},
      {issue + perf("block:block_rq_issue: 8,0 R 512 () 16"),
       "FILE:2: expected 'SECTOR + SECTORS', found 'my job  41/42 [001]  5.100000: "
       "block:block_rq_issue: 8,0 R 5...'"},
      {issue + "my job 41\n",
       "FILE:2: expected an event as ftrace or 'perf script' prints it, found 'my job 41'"},
  });
}

TEST(RecordersTest, BlkparseMayEndInAnyOfItsNotes) {
  EXPECT_EQ(
      ReadBytes(
          "8,0 0 1 0.1 42 Q R 8 + 8 [a]\n7z (410)\nTrace started at Fri Mar  1 09:00:00 2024\n\n"
          "discarded traces containing low-level device driver specific data\n"
          "=== sda ===\n  CPU  0:   9 events,  1 KiB data\n  Total:  9 events (dropped 0)\n"),
      "blkparse: 8,0:1");
}

TEST(RecordersTest, LackeyMayBeVerbose) {
  EXPECT_EQ(ReadBytes("==7== Lackey\n--7-- Reading syms\n==00:00:00:00.010 7== x\n M 1000,8\n"),
            "lackey: 0x1000w");
}

TEST(RecordersTest, ALogThatNbdkitWrote) {
  if (!IsInstalled("nbdkit") || !IsInstalled("qemu-io")) GTEST_SKIP() << "no nbdkit or qemu-io";
  const TempDir dir;
  const std::string clients =
      "qemu-io -f raw \"$uri\" -c 'write 4k 8k' -c 'discard 0 4k' -c 'write -z 0 4k' -c flush -c "
      "'read 0 8k' && "
      "qemu-io -f raw \"nbd+unix:///my%20disk?socket=$unixsocket\" -c 'read 4k 4k'";
  const CommandResult served = RunCommand({"nbdkit", "-U", "-", "--filter=log", "memory", "1M",
                                           "logfile=" + dir.Path("log"), "--run", clients});
  ASSERT_EQ(served.status, 0) << served.err;
  EXPECT_EQ(ReadPath(dir.Path("log")), "nbdkit: 1w 2w 0 1 my disk:1") << ReadFile(dir.Path("log"));
  EXPECT_THAT(
      ReadBytes("2024-03-01 09:00:00.1 connection=1 Read id=1 offset=0x0 count=0x2", As("nbdkit")),
      testing::HasSubstr("expected '...'"));
}

}  // namespace
}  // namespace tester
