#include "tester/readers/workload_reader.h"
#include "tests/tester/readers/reading.h"

namespace tester {
namespace {

using Kind = WorkloadCommand::Kind;

std::vector<WorkloadCommand> Commands(const std::string& path) {
  WorkloadReader reader(path);
  std::vector<WorkloadCommand> commands;
  while (const std::optional<WorkloadCommand> command = reader.Next()) commands.push_back(*command);
  return commands;
}

TEST(WorkloadReaderTest, GivesEachCommandWithItsLine) {
  const MemoryFile file(
      "\xef\xbb\xbfmount\r\n\r\n# set-up\r\nWrite_Permit # now\r\n\tREAD  5\t6\r\nREAD 7 8 0\r\n"
      "WRITE 18446744073709551615 4294967296 255\r\nWRITE_PERMIT_REVOKE\r\nSIGNALL\r\nUNMOUNT");
  const std::vector<WorkloadCommand> expected = {
      {Kind::kMount, 0, 0, 0, 1},
      {Kind::kWritePermit, 0, 0, 0, 4},
      {Kind::kRead, 5, 6, 0, 5},
      {Kind::kRead, 7, 8, 0, 6},
      {Kind::kWrite, UINT64_MAX, uint64_t{1} << 32, 255, 7},
      {Kind::kWritePermitRevoke, 0, 0, 0, 8},
      {Kind::kSignAll, 0, 0, 0, 9},
      {Kind::kUnmount, 0, 0, 0, 10},
  };
  EXPECT_EQ(Commands(file.path()), expected);
}

TEST(WorkloadReaderTest, NamesTheLineAndTheCause) {
  const std::pair<std::string, std::string> cases[] = {
      {"# nothing\n", ": the workload is empty"},
      {"MOUNT\nERASE 1 2\n", ":2: unknown command 'ERASE'"},
      {"MOUNT now\n", ":1: MOUNT takes no arguments"},
      {"READ 1\n", ":1: READ takes an address, a length and an optional 0"},
      {"READ 1 2 3\n", ":1: READ takes an address, a length and an optional 0"},
      {"WRITE 1 2\n", ":1: WRITE takes an address, a length and a byte"},
      {"WRITE 1 2 3 4\n", ":1: WRITE takes an address, a length and a byte"},
      {"WRITE 1 2 256\n", ":1: the byte 256 is above 255"},
      {"READ -1 2\n", ":1: the address '-1' is negative"},
      {"READ 1 2x\n", ":1: the length '2x' is not a whole number"},
      {"READ 0x10 2\n", ":1: the address '0x10' is not in plain decimal digits"},
      {"READ 18446744073709551616 2\n",
       ":1: the address '18446744073709551616' does not fit in 64 bits"},
      {"\xc2\xa0\nMOUNT\nx\n", ":3: unknown command 'x'"},
      {std::string(100, 'x'), ":1: unknown command '" + std::string(60, 'x') + "...'"},
  };
  for (const auto& [text, message] : cases) {
    const MemoryFile file(text);
    EXPECT_THAT([&] { Commands(file.path()); },
                testing::ThrowsMessage<InputError>(testing::StrEq(file.path() + message)));
  }
}

TEST(WorkloadReaderTest, AsATraceItsPagesAreBlocks) {
  const MemoryFile file("READ 255 2\nWRITE 512 0 1\nWRITE 512 256 1\n");
  EXPECT_EQ(ReadPath(file.path(), As("", 512)), "workload: 0 1 2w");
  EXPECT_EQ(OpenTrace(file.path())->page_size(), 256U);
}

}  // namespace
}  // namespace tester
