find_package(ZLIB REQUIRED)
find_package(LibLZMA REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(ZSTD REQUIRED IMPORTED_TARGET libzstd)

blkcache_add_test(readers_test
  SOURCES archives_test.cc doubts_test.cc formats_test.cc input_test.cc recorders_test.cc
          tables_test.cc workload_test.cc
  LINKS tester_readers ZLIB::ZLIB LibLZMA::LibLZMA PkgConfig::ZSTD)
add_dependencies(readers_test tester)
