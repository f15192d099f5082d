# Tests against real servers on loopback. Each is skipped if its server is absent.

find_package(OpenSSL REQUIRED COMPONENTS Crypto)
set(sources nginx_test.cc s3_test.cc)
set(links blkcache::http blkcache::mdadm OpenSSL::Crypto)
set(programs tester)

find_package(SQLite3 ${need})
if(SQLite3_FOUND)
  add_executable(sqlite_url ${PROJECT_SOURCE_DIR}/examples/sqlite_url.c)
  target_link_libraries(sqlite_url PRIVATE blkcache::http SQLite::SQLite3)
  # SQLite fixes the signatures of a VFS, and C99 cannot leave a parameter unnamed.
  target_compile_options(sqlite_url PRIVATE -Wno-unused-parameter)
  set_target_properties(sqlite_url PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  list(APPEND sources sqlite_url_test.cc)
  list(APPEND links SQLite::SQLite3)
  list(APPEND programs sqlite_url)
endif()

# These can run wherever the other NBD tests can, and load the plugin in the same way.
if(TARGET nbd_test)
  list(APPEND sources nginx_nbd_test.cc)
  list(APPEND links ${NBD_LIBRARY})
  list(APPEND programs blkcache_nbdkit_plugin)
endif()

blkcache_add_test(http_servers_test SOURCES ${sources} LINKS ${links})
add_dependencies(http_servers_test ${programs})
if(TARGET nbd_test)
  target_compile_definitions(http_servers_test PRIVATE $<TARGET_PROPERTY:nbd_test,COMPILE_DEFINITIONS>)
endif()
