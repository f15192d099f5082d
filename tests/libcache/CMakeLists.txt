blkcache_add_test(cache_test
  SOURCES classic_cache_test.cc cold_test.cc engine_model_test.cc fill_test.cc handle_api_test.cc
          index_test.cc live_hit_counts_test.cc pinned_hits_test.cc resize_hits_test.cc
          sharding_test.cc
  LINKS blkcache::cache tester_readers)
blkcache_add_test(cache_threads_test
  SOURCES cancel_test.cc fill_threads_test.cc hit_path_test.cc threads_test.cc waiting_test.cc
  LINKS blkcache::cache THREADED)
blkcache_add_test(cache_memory_test SOURCES memory_test.cc LINKS blkcache::cache_static THREADED)
target_link_options(cache_memory_test PRIVATE LINKER:--wrap=mmap,--wrap=munmap,--wrap=mprotect)
# Not under TSan, whose shadow memory would count as the cache's.
blkcache_add_test(cache_resident_test SOURCES memory_limits_test.cc resident_memory_test.cc
                  LINKS blkcache::cache_static)
target_link_options(cache_resident_test PRIVATE LINKER:--wrap=madvise)

add_executable(custom_policy ${PROJECT_SOURCE_DIR}/examples/custom_policy.c)
target_link_libraries(custom_policy PRIVATE blkcache::cache_static)
set_target_properties(custom_policy PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
add_test(NAME Example.CustomPolicy COMMAND custom_policy)
set_tests_properties(Example.CustomPolicy PROPERTIES
  PASS_REGULAR_EXPRESSION "[1-9][0-9]+ hits with 1000 .*\n[1-9][0-9]+ hits with 600 ")

find_package(PkgConfig ${need})
if(PKG_CONFIG_FOUND)
  pkg_check_modules(LIBURING ${need} IMPORTED_TARGET liburing>=2.2)
endif()
if(LIBURING_FOUND)
  add_executable(uring_cat ${PROJECT_SOURCE_DIR}/examples/uring_cat.c)
  target_link_libraries(uring_cat PRIVATE blkcache::cache PkgConfig::LIBURING)
  set_target_properties(uring_cat PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  add_test(NAME Example.UringCat
           COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/uring_cat_test.sh $<TARGET_FILE:uring_cat>)
  set_tests_properties(Example.UringCat PROPERTIES SKIP_RETURN_CODE 77)
endif()

blkcache_add_test(policy_test SOURCES adaptive_test.cc policy_models_test.cc policy_scores_test.cc
                  LINKS blkcache::cache tester_lib)
