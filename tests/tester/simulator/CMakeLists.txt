blkcache_add_test(simulator_test
  SOURCES analysis_test.cc commands_test.cc properties_test.cc report_test.cc slow_disk_test.cc
          timed_cache_test.cc traces_test.cc
  LINKS tester_lib blkcache::cache_static)
add_dependencies(simulator_test tester)
