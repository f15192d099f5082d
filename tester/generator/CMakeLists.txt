target_sources(tester_lib PRIVATE
  generator.cc
  zipf.cc
)
