find_package(fmt REQUIRED)
find_path(XXHASH_INCLUDE_DIR xxhash.h REQUIRED)  # only the header, whose functions are inlined

blkcache_add_library(mdadm
  OUTPUT_NAME blkcache-mdadm
  EXPORTS mdadm_*
  SOURCES
    src/mdadm.cc
    src/array/array.cc
    src/array/backing.cc
    src/array/block_cache.cc
    src/array/fill.cc
    src/array/hydrator.cc
    src/array/mdadm_array.cc
    src/array/range_lock.cc
    src/array/read_ahead.cc
    src/array/read_through.cc
    src/array/streams.cc
    src/base/digest.cc
    src/base/workers.cc
    src/members/callback_device.cc
    src/members/member_set.cc
    src/planner/link_meter.cc
    src/planner/locality.cc
    src/planner/planner.cc
    src/planner/planner_pieces.cc
    src/planner/playlist.cc
    src/planner/regions.cc
    src/planner/windows.cc
    src/profile/profile_file.cc
    src/profile/recorder.cc
    src/ssd/directory.cc
    src/ssd/format.cc
    src/ssd/inspect.cc
    src/ssd/intent_map.cc
    src/ssd/journal.cc
    src/ssd/layout.cc
    src/ssd/loader.cc
    src/ssd/options.cc
    src/ssd/past_streams.cc
    src/ssd/sample.cc
    src/ssd/segment.cc
    src/ssd/shrink.cc
    src/ssd/ssd_file.cc
    src/ssd/ssd_keeper.cc
    src/ssd/ssd_level.cc
    src/ssd/ssd_resize.cc
    src/ssd/ssd_start.cc
    src/ssd/ssd_writer.cc
    src/ssd/witness.cc
    src/ssd/write_history.cc
  USES cache jbod
  LINKS fmt::fmt Threads::Threads)
foreach(library blkcache_mdadm blkcache_mdadm_static)
  target_sources(${library} PRIVATE $<TARGET_OBJECTS:blkcache_members>)
endforeach()
target_include_directories(blkcache_mdadm_objects SYSTEM PRIVATE ${XXHASH_INCLUDE_DIR})
# The SSD level runs the cache's policies, which the shared cache does not export.
target_sources(blkcache_mdadm PRIVATE ../libcache/src/engine/any_policy.cc ../libcache/src/mapping.cc)
target_include_directories(blkcache_mdadm PRIVATE ${PROJECT_SOURCE_DIR})
# The array is one unit, so that a hit inlines across its files. mdadm.h is another, so that a
# static link takes only the one that it uses.
set_target_properties(blkcache_mdadm_objects PROPERTIES UNITY_BUILD ON)
set_source_files_properties(src/mdadm.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

if(BLKCACHE_BUILD_TESTER)
  find_package(CURL 7.78 REQUIRED)
else()
  find_package(CURL 7.78 QUIET)
endif()
if(CURL_FOUND)
  add_subdirectory(http)
else()
  message(STATUS "No HTTP member or nbdkit plugin: they need libcurl 7.78 or later.")
endif()
add_subdirectory(nbdkit)
