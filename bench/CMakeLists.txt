find_package(benchmark REQUIRED)
find_package(fmt REQUIRED)

# blkcache_add_bench(<name> <library>...) builds <name>.cc.
function(blkcache_add_bench name)
  add_executable(${name} ${name}.cc)
  target_include_directories(${name} PRIVATE ${PROJECT_SOURCE_DIR})
  target_link_libraries(${name} PRIVATE benchmark::benchmark fmt::fmt ${ARGN})
endfunction()

blkcache_add_bench(array_bench blkcache::mdadm)
blkcache_add_bench(classic_bench blkcache::mdadm_static)
blkcache_add_bench(sim_bench tester_lib)
# Static, because it makes a level's table with functions that the shared library does not export.
blkcache_add_bench(ssd_bench blkcache::mdadm_static)
target_sources(ssd_bench PRIVATE
  ssd/array.cc ssd/fills_row.cc ssd/keeping_rows.cc ssd/level_file.cc ssd/lines_row.cc
  ssd/resizing_row.cc ssd/speed_rows.cc ssd/terabyte_row.cc ../tester/generator/zipf.cc)
set_target_properties(ssd_bench PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_compile_definitions(ssd_bench PRIVATE BLKCACHE_BINARY_DIR="${PROJECT_BINARY_DIR}")
blkcache_add_bench(stall_bench blkcache::cache)

find_library(ROCKSDB_LIBRARY rocksdb)
find_library(LEVELDB_LIBRARY leveldb)
if(ROCKSDB_LIBRARY AND LEVELDB_LIBRARY)
  blkcache_add_bench(peer_bench blkcache::cache ${ROCKSDB_LIBRARY} ${LEVELDB_LIBRARY})
  blkcache_add_bench(latency_bench blkcache::cache ${ROCKSDB_LIBRARY} ${LEVELDB_LIBRARY})
else()
  message(STATUS "No peer_bench or latency_bench: RocksDB or LevelDB is missing.")
endif()

find_library(NBD_LIBRARY nbd)
if(NBD_LIBRARY)
  find_package(Threads REQUIRED)
  add_library(remote_common OBJECT remote_servers.cc remote_store.cc)
  target_include_directories(remote_common PRIVATE ${PROJECT_SOURCE_DIR})
  target_link_libraries(remote_common PUBLIC Threads::Threads ${NBD_LIBRARY})
  blkcache_add_bench(remote_bench remote_common)
  target_sources(remote_bench PRIVATE remote_contenders.cc remote_report.cc)
  blkcache_add_bench(remote_copy_bench remote_common)
  target_sources(remote_copy_bench PRIVATE remote_clients.cc)
else()
  message(STATUS "No remote_bench or remote_copy_bench: libnbd is missing.")
endif()
