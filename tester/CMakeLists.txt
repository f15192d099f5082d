find_package(fmt REQUIRED)
find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)

add_subdirectory(readers)

# All of tester but main(), so that tests can link it.
add_library(tester_lib STATIC)
target_include_directories(tester_lib PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(tester_lib PUBLIC tester_readers blkcache::http_static fmt::fmt Threads::Threads)

# tester_add_part(<folder> SOURCES <file>... [OPTIONS <compiler option>...] [LINKS <library>...])
#
# Each folder compiles as one unit, which takes a fraction of the time of its files one by one.
function(tester_add_part folder)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;OPTIONS;LINKS")
  list(TRANSFORM arg_SOURCES PREPEND ${folder}/)
  add_library(tester_${folder} OBJECT ${arg_SOURCES})
  target_include_directories(tester_${folder} PRIVATE ${PROJECT_SOURCE_DIR})
  target_compile_options(tester_${folder} PRIVATE ${arg_OPTIONS})
  target_link_libraries(tester_${folder} PRIVATE blkcache::http_static fmt::fmt ${arg_LINKS})
  set_target_properties(tester_${folder} PROPERTIES UNITY_BUILD ON)
  target_sources(tester_lib PRIVATE $<TARGET_OBJECTS:tester_${folder}>)
endfunction()

tester_add_part(analysis
  SOURCES cache_design.cc cache_size.cc disk_requests.cc levelled_cache.cc lined_cache.cc
          lru_curve.cc next_uses.cc online_cache.cc opt_cache.cc parallel.cc recording.cc
          results_csv.cc simulation.cc stack_distance.cc suite.cc timed_cache.cc virtual_link.cc)
# A unit of its own, or the compiler's budget for inlining runs out before the last policy.
set_source_files_properties(analysis/online_cache.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

tester_add_part(generator SOURCES generator.cc zipf.cc)
tester_add_part(replay
  SOURCES classic_stack.cc device.cc real_disks.cc recorded_workload.cc self_check.cc)
tester_add_part(commands
  SOURCES cacher.cc compare.cc curve_report.cc distance.cc explanation.cc generate.cc hit_rates.cc
          paging.cc pricing.cc profile.cc replay.cc replay_disks.cc report.cc score.cc sim.cc ssd.cc)

# These two run for moments, so the time to compile them matters more than their speed.
tester_add_part(cli
  SOURCES command_line.cc declared_command.cc design_flags.cc flags.cc link_flags.cc mistakes.cc
          quantities.cc result_flags.cc row_printer.cc stack_flags.cc trace_flags.cc
  OPTIONS -Og -DBLKCACHE_VERSION="${PROJECT_VERSION}"
  LINKS CLI11::CLI11)
tester_add_part(reports
  SOURCES axis.cc csv.cc json.cc line_style.cc output.cc page.cc ssd_json.cc ssd_map.cc
          ssd_picture.cc ssd_report.cc standings.cc svg.cc table.cc text.cc
  OPTIONS -Og
  LINKS nlohmann_json::nlohmann_json)

add_executable(tester main.cc)
target_link_libraries(tester PRIVATE tester_lib)
add_dependencies(blkcache_product tester)
