find_package(fmt REQUIRED)
find_package(ZLIB REQUIRED)
find_package(LibLZMA REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(ZSTD REQUIRED IMPORTED_TARGET libzstd)

add_library(tester_readers STATIC
  byte_stream.cc decompress.cc fields.cc input_error.cc line_reader.cc numbers.cc text_encoding.cc
  workload_reader.cc)
target_include_directories(tester_readers PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(tester_readers PRIVATE fmt::fmt ZLIB::ZLIB LibLZMA::LibLZMA PkgConfig::ZSTD)
