target_sources(tester_lib PRIVATE
  csv.cc
  json.cc
  output.cc
  table.cc
  text.cc
)
target_link_libraries(tester_lib PRIVATE nlohmann_json::nlohmann_json)
