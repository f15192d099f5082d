blkcache_add_library(cache
  OUTPUT_NAME blkcache
  EXPORTS blkcache_* cache_*
  SOURCES
    src/blkcache.cc
    src/cache.cc
    src/mapping.cc
    src/options.cc
    src/engine/any_policy.cc
    src/engine/engine.cc
    src/engine/engine_fill.cc
    src/engine/engine_hit.cc
    src/engine/engine_read.cc
    src/engine/engine_write.cc
    src/engine/level.cc
    src/engine/level_evict.cc
    src/engine/level_insert.cc
    src/engine/level_reshard.cc
    src/engine/level_resize.cc
    src/engine/lock.cc
    src/engine/slab.cc
    src/engine/slot_pool.cc
    src/engine/thread_rows.cc
    src/engine/wait_list.cc
  LINKS Threads::Threads
  SHARED_DEFINITIONS BLKCACHE_SHARED_LIBRARY)
target_compile_definitions(blkcache_cache_objects PRIVATE BLKCACHE_VERSION="${PROJECT_VERSION}")
# Pairing up the additions that find a slot's header and its block only makes a hit wait longer.
target_compile_options(blkcache_cache_objects PRIVATE -fno-tree-slp-vectorize)
# As one unit, the hot path inlines across files without link-time optimisation, which a static
# library could not rely on. It also compiles in a third of the time.
set_target_properties(blkcache_cache_objects blkcache_cache PROPERTIES UNITY_BUILD ON)
