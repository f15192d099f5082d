set(formats
  axis.cc
  csv.cc
  json.cc
  line_style.cc
  output.cc
  page.cc
  standings.cc
  svg.cc
  table.cc
  text.cc
)
target_sources(tester_lib PRIVATE ${formats})
target_link_libraries(tester_lib PRIVATE nlohmann_json::nlohmann_json)

# A report is a few kilobytes, so the time to compile this code matters more than its speed.
set_source_files_properties(${formats} TARGET_DIRECTORY tester_lib PROPERTIES COMPILE_OPTIONS -Og)
