target_sources(tester_lib PRIVATE
  command_line.cc
  design_flags.cc
  flags.cc
  quantities.cc
  result_flags.cc
  row_printer.cc
  stack_flags.cc
  trace_flags.cc
)
target_link_libraries(tester_lib PRIVATE CLI11::CLI11)

# CLI11 runs once, for microseconds, and optimising it triples the time to compile it.
set_source_files_properties(command_line.cc TARGET_DIRECTORY tester_lib PROPERTIES
  COMPILE_OPTIONS -O0 COMPILE_DEFINITIONS BLKCACHE_VERSION="${PROJECT_VERSION}")
