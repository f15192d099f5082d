/* Queries a SQLite database at a URL, and downloads little more than the pages that the query
 * needs.
 *
 * The program registers a read-only SQLite VFS that accepts a URL wherever SQLite expects the name
 * of a database file, including in ATTACH. A database in WAL mode must have been checkpointed,
 * because its -wal file is not read.
 *
 *   cc sqlite_url.c $(pkg-config --cflags --libs blkcache-http sqlite3) && ./a.out URL SQL */

#include <err.h>
#include <mdadm_array.h>
#include <mdadm_http.h>
#include <sqlite3.h>
#include <stdio.h>
#include <string.h>

enum { LONGEST_URL = 8192, SECTOR_BYTES = 4096 };

typedef struct {
  sqlite3_file base;
  mdadm_http* http;
  mdadm_array* array;
} url_file;

/* SQLite's default VFS. It handles every file that is not a URL, such as the temporary files of a
 * large sort. */
static sqlite3_vfs* local;

static int close_file(sqlite3_file* base) {
  url_file* file = (url_file*)base;
  mdadm_http_cancel(file->http); /* otherwise closing would wait for read-ahead */
  mdadm_array_close(file->array, NULL);
  mdadm_http_destroy(file->http);
  return SQLITE_OK;
}

static int read_file(sqlite3_file* base, void* out, int amount, sqlite3_int64 offset) {
  mdadm_array* array = ((url_file*)base)->array;
  const sqlite3_int64 left = (sqlite3_int64)mdadm_array_size(array) - offset;
  const size_t length = left <= 0 ? 0 : (size_t)(left < amount ? left : amount);
  mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
  if (length > 0 &&
      mdadm_array_read(array, (uint64_t)offset, length, out, &error) != MDADM_ARRAY_OK) {
    warnx("%s", error.message);
    return SQLITE_IOERR_READ;
  }
  if (length == (size_t)amount) return SQLITE_OK;
  /* SQLite reads past the end on purpose, and relies on these zeroes. */
  memset((char*)out + length, 0, (size_t)amount - length);
  return SQLITE_IOERR_SHORT_READ;
}

static int get_size(sqlite3_file* base, sqlite3_int64* size) {
  *size = (sqlite3_int64)mdadm_array_size(((url_file*)base)->array);
  return SQLITE_OK;
}

/* Tells SQLite that the file never changes, so that SQLite takes no lock and opens no journal, WAL
 * or shared memory. This is safe even if the object is replaced on the server, because the array
 * only ever returns bytes of the version that it opened. */
static int get_traits(sqlite3_file* file) { return SQLITE_IOCAP_IMMUTABLE; }

static int refuse_write(sqlite3_file* file, const void* data, int amount, sqlite3_int64 offset) {
  return SQLITE_READONLY;
}
static int refuse_truncate(sqlite3_file* file, sqlite3_int64 size) { return SQLITE_READONLY; }
static int do_nothing(sqlite3_file* file, int flags) { return SQLITE_OK; }
static int control(sqlite3_file* file, int operation, void* argument) { return SQLITE_NOTFOUND; }
static int get_sector_size(sqlite3_file* file) { return SECTOR_BYTES; }
static int check_lock(sqlite3_file* file, int* reserved) {
  *reserved = 0;
  return SQLITE_OK;
}

static const sqlite3_io_methods methods = {
    .iVersion = 1,
    .xClose = close_file,
    .xRead = read_file,
    .xWrite = refuse_write,
    .xTruncate = refuse_truncate,
    .xSync = do_nothing,
    .xFileSize = get_size,
    .xLock = do_nothing,
    .xUnlock = do_nothing,
    .xCheckReservedLock = check_lock,
    .xFileControl = control,
    .xSectorSize = get_sector_size,
    .xDeviceCharacteristics = get_traits,
};

static mdadm_array_status open_url(const char* url, url_file* file, mdadm_array_error* error) {
  mdadm_http_options http_options = MDADM_HTTP_OPTIONS_INIT;
  http_options.url = url;
  const mdadm_array_status status = mdadm_http_create(&http_options, &file->http, error);
  if (status != MDADM_ARRAY_OK) return status;

  const char* name = mdadm_http_name(file->http);
  const mdadm_array_callbacks* callbacks = mdadm_http_callbacks(file->http);
  mdadm_array_options options = MDADM_ARRAY_OPTIONS_INIT;
  options.members = &name;
  options.callbacks = &callbacks;
  options.member_count = 1;
  options.flags = MDADM_ARRAY_READ_ONLY | MDADM_ARRAY_AUTO_READ_AHEAD;
  return mdadm_array_open(&options, &file->array, error);
}

static int open_file(sqlite3_vfs* vfs, const char* name, sqlite3_file* base, int flags, int* got) {
  if (name == NULL || !mdadm_http_is_url(name)) return local->xOpen(local, name, base, flags, got);
  url_file* file = (url_file*)base;
  *file = (url_file){0}; /* while pMethods is NULL, SQLite will not close the file */
  mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
  if (open_url(name, file, &error) != MDADM_ARRAY_OK) {
    warnx("%s", error.message);
    close_file(base);
    return SQLITE_CANTOPEN;
  }
  base->pMethods = &methods;
  if (got != NULL) *got = SQLITE_OPEN_READONLY;
  return SQLITE_OK;
}

/* SQLite calls this to look for a journal beside the database. For a URL, it reports none. */
static int check_access(sqlite3_vfs* vfs, const char* name, int flags, int* result) {
  if (!mdadm_http_is_url(name)) return local->xAccess(local, name, flags, result);
  *result = 0;
  return SQLITE_OK;
}

static int get_full_name(sqlite3_vfs* vfs, const char* name, int room, char* out) {
  if (!mdadm_http_is_url(name)) return local->xFullPathname(local, name, local->mxPathname, out);
  return snprintf(out, (size_t)room, "%s", name) < room ? SQLITE_OK : SQLITE_CANTOPEN;
}

static int register_vfs(void) {
  static sqlite3_vfs vfs;
  local = sqlite3_vfs_find(NULL);
  if (local == NULL) return SQLITE_ERROR;
  vfs = *local; /* inherit the default methods for time, randomness and so on */
  vfs.zName = "url";
  vfs.mxPathname = LONGEST_URL;
  if (vfs.szOsFile < (int)sizeof(url_file)) vfs.szOsFile = sizeof(url_file);
  vfs.xOpen = open_file;
  vfs.xAccess = check_access;
  vfs.xFullPathname = get_full_name;
  return sqlite3_vfs_register(&vfs, 0);
}

static int print_row(void* context, int count, char** values, char** names) {
  for (int i = 0; i < count; ++i) {
    printf("%s%c", values[i] != NULL ? values[i] : "", i + 1 < count ? '|' : '\n');
  }
  return ferror(stdout);
}

int main(int argc, char** argv) {
  if (argc != 3 || !mdadm_http_is_url(argv[1])) errx(2, "needs two arguments, a URL and SQL");
  if (register_vfs() != SQLITE_OK) errx(1, "cannot register the VFS");
  sqlite3* database;
  int status = sqlite3_open_v2(argv[1], &database, SQLITE_OPEN_READONLY, "url");
  if (status == SQLITE_OK) status = sqlite3_exec(database, argv[2], print_row, NULL, NULL);
  if (status != SQLITE_OK) warnx("%s", sqlite3_errmsg(database));
  sqlite3_close(database);
  if (fflush(stdout) != 0) err(1, "cannot write");
  return status != SQLITE_OK;
}
