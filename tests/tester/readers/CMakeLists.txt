find_package(ZLIB REQUIRED)
find_package(LibLZMA REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(ZSTD REQUIRED IMPORTED_TARGET libzstd)

blkcache_add_test(readers_test
  SOURCES formats_test.cc input_test.cc tables_test.cc workload_test.cc
  LINKS tester_readers ZLIB::ZLIB LibLZMA::LibLZMA PkgConfig::ZSTD)
