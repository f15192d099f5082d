find_package(fmt REQUIRED)

blkcache_add_library(mdadm
  OUTPUT_NAME blkcache-mdadm
  EXPORTS mdadm_*
  SOURCES
    src/mdadm.cc
    src/array/array.cc
    src/array/block_cache.cc
    src/array/callback_device.cc
    src/array/fill.cc
    src/array/mdadm_array.cc
    src/array/member_set.cc
    src/array/range_lock.cc
    src/array/read_ahead.cc
    src/array/read_through.cc
    src/array/streams.cc
    src/array/workers.cc
  USES cache jbod
  LINKS fmt::fmt Threads::Threads)
foreach(library blkcache_mdadm blkcache_mdadm_static)
  target_sources(${library} PRIVATE $<TARGET_OBJECTS:blkcache_members>)
endforeach()
# The array is one unit, so that a hit inlines across its files. mdadm.h is another, so that a
# static link takes only the one that it uses.
set_target_properties(blkcache_mdadm_objects PROPERTIES UNITY_BUILD ON)
set_source_files_properties(src/mdadm.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

add_subdirectory(nbdkit)
