// examples/sqlite_url.c, against nginx.

#include <sqlite3.h>

#include <numeric>

#include "tests/http/servers/nginx.h"

namespace {

using testing::HasSubstr;

class SqliteUrl : public WithNginx {
 protected:
  // Row n has n * n, and a label of 200 bytes that sorts in another order. Returns the file.
  std::string MakeDatabase(int rows, const std::string& pragmas = "") const {
    const TempDir dir;
    const std::string sql =
        "PRAGMA synchronous = OFF;" + pragmas +
        "CREATE TABLE t(n INTEGER PRIMARY KEY, square, label);"
        "WITH RECURSIVE s(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM s LIMIT " +
        std::to_string(rows) +
        ") INSERT INTO t SELECT n, n * n, printf('%0200d', n * 7919 % 100003) FROM s";
    sqlite3* database = nullptr;
    EXPECT_EQ(sqlite3_open(dir.Path("db").c_str(), &database), SQLITE_OK);
    EXPECT_EQ(sqlite3_exec(database, sql.c_str(), nullptr, nullptr, nullptr), SQLITE_OK)
        << sqlite3_errmsg(database);
    sqlite3_close(database);
    return ReadFile(dir.Path("db"));
  }

  CommandResult Query(const std::string& path, const std::string& sql) const {
    return RunCommand({BLKCACHE_BINARY_DIR "/tests/bin/sqlite_url", Http(path), sql});
  }

  std::string Rows(const std::string& path, const std::string& sql) const {
    const CommandResult result = Query(path, sql);
    EXPECT_EQ(result.status, 0) << result.err;
    return result.out;
  }
};

TEST_F(SqliteUrl, ALookupFetchesLittleOfTheDatabase) {
  const std::string database = MakeDatabase(100000);
  Publish("db", database);
  Start();
  EXPECT_EQ(Rows("/db", "SELECT n, NULL, square FROM t WHERE n IN (7, 54321)"),
            "7||49\n54321||2950771041\n");
  EXPECT_LT(TakeBytesSent(), database.size() / 10);
  EXPECT_EQ(Rows("/db", "SELECT count(*), sum(square) FROM t; PRAGMA integrity_check"),
            "100000|333338333350000\nok\n");
}

TEST_F(SqliteUrl, ASortTooLargeForMemoryUsesLocalFiles) {
  constexpr int kRows = 30000;
  Publish("db", MakeDatabase(kRows));
  Start();
  std::vector<int> order(kRows);
  std::iota(order.begin(), order.end(), 1);
  std::ranges::sort(order, {}, [](int n) { return n * 7919 % 100003; });
  std::string expected;
  for (const int n : order) expected += std::to_string(n) + "\n";
  EXPECT_TRUE(SameBytes(Rows("/db",
                             "PRAGMA temp_store = FILE; PRAGMA cache_size = 10;"
                             "CREATE TEMP TABLE copy AS SELECT * FROM t;"
                             "SELECT n FROM copy ORDER BY label"),
                        expected));
}

TEST_F(SqliteUrl, ReadsAWalDatabaseOfAnyPageSizeAndAsksForNoOtherFile) {
  Start();
  for (const std::string size : {"512", "65536"}) {
    Publish("db",
            MakeDatabase(1000, "PRAGMA page_size = " + size + "; PRAGMA journal_mode = WAL;"));
    EXPECT_EQ(Rows("/db", "SELECT sum(n) FROM t; PRAGMA page_size"), "500500\n" + size + "\n");
  }
  EXPECT_THAT(TakeRequests(), testing::Each(testing::Field(&LoggedRequest::path, "/db")));
}

TEST_F(SqliteUrl, AttachesAnotherUrlWithALongQuery) {
  Publish("one", MakeDatabase(10));
  Publish("two", MakeDatabase(4));
  Start();
  EXPECT_EQ(Rows("/one", "ATTACH '" + Http("/two?token=" + std::string(2000, 'x')) +
                             "' AS two; SELECT count(*) FROM t JOIN two.t USING (n)"),
            "4\n");
}

TEST_F(SqliteUrl, AnEmptyFileIsAnEmptyDatabase) {
  Publish("empty", "");
  Start();
  EXPECT_EQ(Rows("/empty", "SELECT count(*) FROM sqlite_master"), "0\n");
}

TEST_F(SqliteUrl, SaysWhyItFails) {
  const std::string database = MakeDatabase(1000);
  Publish("db", database);
  Publish("cut", database.substr(0, database.size() / 2 + 1));
  Publish("text", "no database");
  Publish("flaky", database);
  Start(R"(location = /flaky { if ($http_range !~ "^bytes=0-") { return 403; } })");
  const auto failure = [&](const std::string& path, const std::string& sql) {
    const CommandResult result = Query(path, sql);
    EXPECT_EQ(result.status, 1) << path;
    return result.err;
  };
  const std::string scan = "SELECT sum(square) FROM t";
  EXPECT_THAT(failure("/db", "DELETE FROM t"), HasSubstr("readonly"));
  EXPECT_THAT(failure("/cut", scan), HasSubstr("malformed"));
  EXPECT_THAT(failure("/text", scan), HasSubstr("not a database"));
  EXPECT_THAT(failure("/flaky", scan), testing::AllOf(HasSubstr("403"), HasSubstr("I/O error")));
  EXPECT_THAT(failure("/absent?key=hush", scan),
              testing::AllOf(HasSubstr("404"), testing::Not(HasSubstr("hush"))));
}

}  // namespace
