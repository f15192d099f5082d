target_sources(tester_lib PRIVATE
  replay.cc
)
