# A project of its own, since it needs clang and no tester but its readers. scripts/fuzz builds and runs it.
cmake_minimum_required(VERSION 3.21)
project(blkcache_fuzz LANGUAGES C CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_UNITY_BUILD ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 10)
add_compile_definitions(FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION _GLIBCXX_ASSERTIONS)
add_compile_options(-O1 -gline-tables-only -fsanitize=fuzzer-no-link,address,undefined
                    -fno-sanitize-recover=all)
add_link_options(-fsanitize=fuzzer,address,undefined)

add_subdirectory(../../tester/readers readers)

foreach(target trace trace_options workload)
  add_executable(${target}_fuzzer ${target}_fuzzer.cc)
  target_link_libraries(${target}_fuzzer PRIVATE tester_readers)
endforeach()

add_subdirectory(../.. blkcache)
add_executable(ssd_fuzzer ssd_fuzzer.cc)
target_include_directories(ssd_fuzzer PRIVATE ../..)
target_link_libraries(ssd_fuzzer PRIVATE blkcache::mdadm_static)
