find_package(fmt REQUIRED)
find_package(ZLIB REQUIRED)
find_package(LibLZMA REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(ZSTD REQUIRED IMPORTED_TARGET libzstd)

add_library(tester_readers STATIC
  # Bytes to lines.
  byte_stream.cc decompress.cc input_error.cc line_reader.cc text_encoding.cc
  # Lines to records.
  blkparse_format.cc fields.cc fio_format.cc key_space.cc numbers.cc plain_formats.cc
  table_format.cc
  # Which format, and which columns.
  column_names.cc csv_layout.cc detect.cc fixed_layouts.cc format_trial.cc
  # The readers.
  oracle_reader.cc trace_reader.cc workload_reader.cc)
target_include_directories(tester_readers PUBLIC ${CMAKE_CURRENT_SOURCE_DIR}/../..)
target_link_libraries(tester_readers PRIVATE fmt::fmt ZLIB::ZLIB LibLZMA::LibLZMA PkgConfig::ZSTD)
set_target_properties(tester_readers PROPERTIES UNITY_BUILD ON)
