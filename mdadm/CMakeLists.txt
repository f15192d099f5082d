find_package(fmt REQUIRED)

# The real members are compiled into this library and not into jbod, which a user may replace.
blkcache_add_library(mdadm
  OUTPUT_NAME blkcache-mdadm
  EXPORTS mdadm_*
  SOURCES
    src/mdadm.cc
    src/array/array.cc
    src/array/block_cache.cc
    src/array/mdadm_array.cc
    src/array/member_set.cc
    src/array/range_lock.cc
    ../jbod/src/member.cc
    ../jbod/src/member_file.cc
    ../jbod/src/member_lock.cc
  USES cache jbod
  LINKS fmt::fmt Threads::Threads)
# The array is one unit, so that a hit inlines across its files. mdadm.h is another, so that a
# static link takes only the one that it uses.
set_target_properties(blkcache_mdadm_objects PROPERTIES UNITY_BUILD ON)
set_source_files_properties(src/mdadm.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

add_subdirectory(nbdkit)
