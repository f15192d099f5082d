if(BLKCACHE_BUILD_TESTS STREQUAL AUTO)
  set(need QUIET)
else()
  set(need REQUIRED)
endif()
find_package(GTest ${need})
find_package(rapidcheck ${need})
if(NOT GTest_FOUND OR NOT rapidcheck_FOUND)
  message(STATUS "No tests: GoogleTest or RapidCheck is missing. scripts/test installs them.")
  return()
endif()
include(GoogleTest)

# Every test program reuses this target's precompiled header, which halves their build time.
add_library(test_main OBJECT test_main.cc)
target_link_libraries(test_main PUBLIC GTest::gmock rapidcheck Threads::Threads)
target_include_directories(test_main PUBLIC ${PROJECT_SOURCE_DIR})
target_compile_definitions(test_main PUBLIC
  BLKCACHE_SOURCE_DIR="${PROJECT_SOURCE_DIR}" BLKCACHE_BINARY_DIR="${PROJECT_BINARY_DIR}")
target_compile_options(test_main PUBLIC $<$<COMPILE_LANGUAGE:CXX>:-O0> -fPIC)
target_precompile_headers(test_main PRIVATE <gmock/gmock.h> <gtest/gtest.h> <filesystem> <fstream>
                          <random> <thread>)

# blkcache_add_test(<name> SOURCES <file>... LINKS <library>... [THREADED])
#
# THREADED gives the program's tests the label "threaded", which is what runs under TSan.
add_custom_target(threaded_tests)
function(blkcache_add_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg THREADED "" "SOURCES;LINKS")
  add_executable(${name} ${arg_SOURCES})
  target_link_libraries(${name} PRIVATE test_main ${arg_LINKS})
  target_precompile_headers(${name} REUSE_FROM test_main)
  set_target_properties(${name} PROPERTIES
    RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin UNITY_BUILD ON)
  set(label plain)
  if(arg_THREADED)
    set(label threaded)
    add_dependencies(threaded_tests ${name})
  endif()
  gtest_discover_tests(${name} DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES
                       PROPERTIES LABELS ${label} TIMEOUT 300)
endfunction()

add_subdirectory(libcache)
add_subdirectory(jbod)
add_subdirectory(mdadm)
add_subdirectory(http)
add_subdirectory(tester)
add_subdirectory(compatibility)
add_subdirectory(package)
add_subdirectory(manual)
