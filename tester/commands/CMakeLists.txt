target_sources(tester_lib PRIVATE
  cacher.cc
  curve_report.cc
  distance.cc
  explanation.cc
  hit_rates.cc
  paging.cc
  replay.cc
  report.cc
  sim.cc
)
