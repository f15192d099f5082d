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
blkcache_add_bench(stall_bench blkcache::cache)

find_library(ROCKSDB_LIBRARY rocksdb)
find_library(LEVELDB_LIBRARY leveldb)
if(ROCKSDB_LIBRARY AND LEVELDB_LIBRARY)
  blkcache_add_bench(peer_bench blkcache::cache ${ROCKSDB_LIBRARY} ${LEVELDB_LIBRARY})
  blkcache_add_bench(latency_bench blkcache::cache ${ROCKSDB_LIBRARY} ${LEVELDB_LIBRARY})
else()
  message(STATUS "No peer_bench or latency_bench: RocksDB or LevelDB is missing.")
endif()
