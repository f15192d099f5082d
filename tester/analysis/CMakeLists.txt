target_sources(tester_lib PRIVATE
  cache_design.cc
  cache_size.cc
  levelled_cache.cc
  lru_curve.cc
  next_uses.cc
  online_cache.cc
  opt_cache.cc
  parallel.cc
  recording.cc
  results_csv.cc
  simulation.cc
  stack_distance.cc
  suite.cc
)
target_link_libraries(tester_lib PRIVATE blkcache_policies)
