target_sources(tester_lib PRIVATE
  curve_report.cc
  distance.cc
  explanation.cc
  hit_rates.cc
  paging.cc
  replay.cc
  sim.cc
)
