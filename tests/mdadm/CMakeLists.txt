
blkcache_add_test(array_test SOURCES array_io_test.cc array_open_test.cc LINKS blkcache::mdadm)

add_library(system_hooks OBJECT system_hooks.cc)
target_include_directories(system_hooks PRIVATE ${PROJECT_SOURCE_DIR})
foreach(call pread pwrite fdatasync fallocate lseek flock fstat open _Znam)
  target_link_options(system_hooks INTERFACE LINKER:--wrap=${call})
endforeach()
blkcache_add_test(array_fault_test SOURCES array_fault_test.cc
                  LINKS system_hooks blkcache::mdadm_static)
blkcache_add_test(array_threads_test THREADED SOURCES array_threads_test.cc
                  LINKS system_hooks blkcache::mdadm_static)

# nbdkit can load a sanitized plugin only if the runtime is preloaded, which is done for g++'s ASan.
find_library(NBD_LIBRARY nbd)
set(preload "")
if(BLKCACHE_SANITIZE MATCHES address AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  foreach(library libasan.so libstdc++.so)
    execute_process(COMMAND ${CMAKE_CXX_COMPILER} -print-file-name=${library}
                    OUTPUT_VARIABLE path OUTPUT_STRIP_TRAILING_WHITESPACE)
    string(APPEND preload "${path} ")
  endforeach()
endif()
if(TARGET blkcache_nbdkit_plugin AND NBD_LIBRARY AND (preload OR NOT BLKCACHE_SANITIZE))
  blkcache_add_test(nbd_test SOURCES nbd_test.cc LINKS blkcache::mdadm ${NBD_LIBRARY})
  add_dependencies(nbd_test blkcache_nbdkit_plugin)
  set_source_files_properties(nbd_test.cc PROPERTIES COMPILE_DEFINITIONS
    "SANITIZER_RUNTIME=\"${preload}\"")
else()
  message(STATUS "No NBD tests: they need the plugin, libnbd-dev, and no sanitizer but g++'s ASan.")
endif()
