target_sources(tester_lib PRIVATE
  command_line.cc
  flags.cc
  result_flags.cc
)
target_link_libraries(tester_lib PRIVATE CLI11::CLI11)

# CLI11 runs once, for microseconds, and optimising it triples the time to compile it.
set_source_files_properties(command_line.cc TARGET_DIRECTORY tester_lib PROPERTIES
  COMPILE_OPTIONS -O0 COMPILE_DEFINITIONS BLKCACHE_VERSION="${PROJECT_VERSION}")
