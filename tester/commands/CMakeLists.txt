target_sources(tester_lib PRIVATE
  cacher.cc
  compare.cc
  curve_report.cc
  distance.cc
  explanation.cc
  generate.cc
  hit_rates.cc
  paging.cc
  replay.cc
  replay_disks.cc
  report.cc
  score.cc
  sim.cc
)
