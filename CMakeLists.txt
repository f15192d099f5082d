cmake_minimum_required(VERSION 3.21)
project(blkcache
  VERSION 1.2.0
  DESCRIPTION "Embeddable block cache with pluggable eviction policies"
  LANGUAGES C CXX)

# A project that embeds blkcache builds only the libraries that it links.
option(BLKCACHE_BUILD_TESTER "Build tester, and the stack under it" ${PROJECT_IS_TOP_LEVEL})
option(BLKCACHE_INSTALL "Add the install and package rules" ${PROJECT_IS_TOP_LEVEL})
option(BLKCACHE_BUILD_BENCH "Build the benchmarks" OFF)
option(BLKCACHE_WERROR "Treat warnings as errors" OFF)
set(BLKCACHE_SANITIZE "" CACHE STRING "Value for -fsanitize=, such as address,undefined")
set(BLKCACHE_BUILD_TESTS AUTO CACHE STRING "Build the tests: ON, OFF, or AUTO if they can be built")

include(cmake/Targets.cmake)

# The cache needs no other library. The stack is offered wherever its three are found.
add_subdirectory(libcache)
find_package(fmt QUIET)
find_package(OpenSSL QUIET COMPONENTS Crypto)
find_path(XXHASH_INCLUDE_DIR xxhash.h)
if(BLKCACHE_BUILD_TESTER OR (fmt_FOUND AND OpenSSL_FOUND AND XXHASH_INCLUDE_DIR))
  add_subdirectory(jbod)
  add_subdirectory(mdadm)
endif()
if(BLKCACHE_BUILD_TESTER)
  add_subdirectory(tester)
  if(BLKCACHE_BUILD_TESTS)
    enable_testing()
    add_subdirectory(tests)
  endif()
  if(BLKCACHE_BUILD_BENCH)
    add_subdirectory(bench)
  endif()
endif()

if(BLKCACHE_INSTALL)
  include(cmake/Install.cmake)
elseif(NOT PROJECT_IS_TOP_LEVEL)
  set_directory_properties(PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
