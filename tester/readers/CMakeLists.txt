find_package(fmt REQUIRED)
find_package(ZLIB REQUIRED)
find_package(LibLZMA REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(ZSTD REQUIRED IMPORTED_TARGET libzstd)
pkg_check_modules(ARCHIVE REQUIRED IMPORTED_TARGET libarchive)

add_library(tester_readers STATIC
  # From a file to lines.
  bytes/archive.cc bytes/byte_stream.cc bytes/decompress.cc bytes/line_reader.cc
  bytes/text_encoding.cc
  # From a line to words and numbers.
  fields/fields.cc fields/numbers.cc
  # The formats with a syntax of their own.
  formats/block_events.cc formats/fio_format.cc formats/key_space.cc formats/nbdkit_format.cc
  formats/oracle_reader.cc formats/plain_formats.cc formats/snoop_format.cc
  # The formats that are columns.
  tables/column_names.cc tables/columns.cc tables/csv_layout.cc tables/fixed_layouts.cc
  tables/operations.cc tables/table_doubts.cc tables/table_format.cc
  # Which format it is, and the readers.
  detect.cc format_trial.cc input_error.cc trace_reader.cc workload_reader.cc)
target_include_directories(tester_readers PUBLIC ${CMAKE_CURRENT_SOURCE_DIR}/../..)
target_link_libraries(tester_readers
  PRIVATE fmt::fmt ZLIB::ZLIB LibLZMA::LibLZMA PkgConfig::ZSTD PkgConfig::ARCHIVE)
set_target_properties(tester_readers PROPERTIES UNITY_BUILD ON)
