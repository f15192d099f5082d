target_sources(tester_lib PRIVATE
  classic_stack.cc
  device.cc
  real_disks.cc
  recorded_workload.cc
  self_check.cc
)
target_link_libraries(tester_lib PUBLIC blkcache::mdadm_static)
