// Archives as their own tools make them.

#include "tests/run_command.h"
#include "tests/tester/readers/reading.h"

namespace tester {
namespace {

class ArchivesTest : public testing::Test {
 protected:
  void SetUp() override {
    for (const char* tool : {"bzip2", "lz4", "zip", "tar"}) {
      if (!IsInstalled(tool)) GTEST_SKIP() << tool << " is not installed";
    }
    std::filesystem::create_directory(dir_.Path("in"));
    dir_.Write("in/t.csv", SampleFile("spc.csv"));
    dir_.Write("README", "What these are.\n");
    dir_.Write("é.txt", "7\n");
    dir_.Write("._junk", "x");
  }

  std::string Output(const std::string& script) const {
    const CommandResult result =
        RunCommand({"env", "-C", dir_.path(), "LC_ALL=C.UTF-8", "sh", "-ec", script});
    EXPECT_EQ(result.status, 0) << result.err;
    return result.out;
  }

  static TraceOptions Member(const std::string& name) {
    TraceOptions options;
    options.member = name;
    return options;
  }

  const TempDir dir_;
  const std::string whole_ = ReadBytes(SampleFile("spc.csv"));
};

TEST_F(ArchivesTest, ReadAsTheirOneFile) {
  for (const char* script : {
           "bzip2 <in/t.csv",
           "lz4 <in/t.csv",
           "lz4 -l <in/t.csv",
           "head -c 9 in/t.csv | bzip2; bzip2 </dev/null; tail -c +10 in/t.csv | bzip2",
           "head -c 9 in/t.csv | lz4; tail -c +10 in/t.csv | lz4",
           "zip -qr a.zip in ._junk; cat a.zip",
           "zip -q - in/t.csv | cat",
           "zip -q0 b.zip in/t.csv; cat b.zip",
           "tar c ._junk in",
           "tar cz --format=pax in",
           "gzip -k in/t.csv; tar cj in/t.csv.gz",
       }) {
    EXPECT_EQ(ReadBytes(Output(script)), whole_) << script;
  }
  EXPECT_EQ(ReadBytes(Output("bzip2 </dev/null")), "FILE: the trace is empty");
}

TEST_F(ArchivesTest, SeveralFilesAreNamedAndOneMayBeChosen) {
  for (const char* script : {"tar cz README in/t.csv é.txt", "zip -q - README in/t.csv é.txt | cat",
                             "tar c README; tar c in é.txt"}) {
    const std::string archive = Output(script);
    const std::string names = "--member:\n  'README'\n  'in/t.csv'\n  'é.txt'";
    EXPECT_THAT(ReadBytes(archive),
                testing::EndsWith("several files; unpack it, or choose a trace with " + names));
    EXPECT_THAT(
        ReadBytes(archive, Member("csv")),
        testing::EndsWith("no file of that name; unpack it, or choose a trace with " + names));
    EXPECT_EQ(ReadBytes(archive, Member("in/t.csv")), whole_);
    EXPECT_EQ(ReadBytes(archive, Member("é.txt")), "keys: 7");
  }
  EXPECT_THAT(ReadBytes(Output("seq 400000 >long; tar c long README")),
              testing::HasSubstr("several files"));
  EXPECT_THAT(ReadBytes(Output("touch mimetype; zip -q - mimetype README")),
              testing::HasSubstr("save it as CSV"));
  EXPECT_THAT(ReadBytes(Output("zip -q -P secret - README")), testing::HasSubstr("encrypted"));
  EXPECT_EQ(ReadBytes("7\n", Member("a")), "FILE: --member needs a tar or zip archive");
}

TEST_F(ArchivesTest, DamageIsAnError) {
  const auto is_damaged =
      testing::MatchesRegex("FILE: the [a-z0-9]+ data is (truncated|corrupt: .*)");
  for (const char* script :
       {"bzip2 <in/t.csv", "lz4 <in/t.csv", "zip -q - in/t.csv", "tar cz in"}) {
    const std::string packed = Output(script);
    for (size_t size = 4; size < packed.size(); ++size) {
      ASSERT_THAT(ReadBytes(packed.substr(0, size)), is_damaged) << script << " cut at " << size;
    }
    std::string flipped = packed;
    flipped[packed.starts_with("PK") ? 80 : packed.size() / 2] ^= 1;
    EXPECT_THAT(ReadBytes(flipped), is_damaged) << script;
    for (size_t size = 1; size < 20 && !packed.starts_with("PK"); ++size) {
      EXPECT_THAT(ReadBytes(packed + packed.substr(0, size)), is_damaged)
          << script << " and " << size;
    }
  }
  const std::string tar = Output("tar c in/t.csv README");
  for (const size_t size : {300, 512, 540, 1024, 1100}) {
    EXPECT_THAT(ReadBytes(tar.substr(0, size)), is_damaged) << size;
  }
}

#ifndef __SANITIZE_ADDRESS__
TEST_F(ArchivesTest, WantOfMemoryIsNotCalledCorruption) {
  Output("echo 7 | zstd --long=31 >wide.zst; echo 7 | xz --lzma2=dict=64M >wide.xz");
  for (const char* name : {"wide.zst", "wide.xz"}) {
    const CommandResult result = RunCommand(
        {"sh", "-c", "ulimit -v 100000; \"$0\" sim -j 1 \"$1\"", kTesterPath, dir_.Path(name)});
    EXPECT_THAT(result.err, testing::HasSubstr("not enough memory")) << name;
  }
}
#endif

}  // namespace
}  // namespace tester
