
blkcache_add_test(array_test
                  SOURCES array_io_test.cc array_open_test.cc array_stream_test.cc
                          ssd_choice_test.cc ssd_identity_test.cc ssd_resize_test.cc ssd_test.cc
                  LINKS blkcache::mdadm)
add_dependencies(array_test tester)

add_library(system_hooks OBJECT system_hooks.cc)
target_include_directories(system_hooks PRIVATE ${PROJECT_SOURCE_DIR})
foreach(call pread pwrite fsync fdatasync fallocate lseek flock fcntl fstat open _Znam _Znwm)
  target_link_options(system_hooks INTERFACE LINKER:--wrap=${call})
endforeach()
blkcache_add_test(array_fault_test SOURCES array_fault_test.cc
                  LINKS system_hooks blkcache::mdadm_static)
blkcache_add_test(array_threads_test THREADED
                  SOURCES array_callback_test.cc array_guess_test.cc array_sharing_test.cc array_threads_test.cc
                  LINKS system_hooks blkcache::mdadm_static)

blkcache_add_test(ssd_crash_test THREADED SOURCES ssd_crash_test.cc ssd_journal.cc ssd_load_test.cc
                  ssd_sample_test.cc ssd_upkeep_crash_test.cc
                  LINKS blkcache::mdadm_static)
target_link_options(ssd_crash_test PRIVATE
  LINKER:--wrap=pread,--wrap=pwrite,--wrap=fsync,--wrap=fdatasync,--wrap=ftruncate
  LINKER:--wrap=nanosleep,--wrap=syscall,--wrap=_ZNSt6chrono3_V212steady_clock3nowEv)

# nbdkit can load a sanitized plugin only if the runtime is preloaded, which is done for g++'s ASan.
# The order makes libstdc++ start before p11-kit, which nbdkit links: if p11-kit is the first to
# allocate, ASan starts inside newlocale() and breaks its lock, and nbdkit hangs at exit.
find_library(NBD_LIBRARY nbd)
set(preload "")
if(BLKCACHE_SANITIZE MATCHES address AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  foreach(library libasan.so libp11-kit.so.0 libstdc++.so)
    execute_process(COMMAND ${CMAKE_CXX_COMPILER} -print-file-name=${library}
                    OUTPUT_VARIABLE path OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(IS_ABSOLUTE ${path})
      string(APPEND preload "${path} ")
    endif()
  endforeach()
endif()
if(TARGET blkcache_nbdkit_filter AND NBD_LIBRARY AND (preload OR NOT BLKCACHE_SANITIZE))
  add_library(failing_disk MODULE failing_disk.cc)
  add_library(nbd_strict_plugin MODULE nbd_strict_plugin.cc)
  target_include_directories(nbd_strict_plugin SYSTEM PRIVATE ${NBDKIT_INCLUDE_DIR})
  blkcache_add_test(nbd_test
                    SOURCES nbd_test.cc nbd_filter_test.cc nbd_guess_test.cc nbd_http_test.cc
                            nbd_lock_test.cc
                            nbd_model_test.cc nbd_ssd_test.cc nbd_stats_test.cc nbd_url_test.cc
                    LINKS blkcache::mdadm ${NBD_LIBRARY})
  add_dependencies(nbd_test blkcache_nbdkit_plugin blkcache_nbdkit_filter failing_disk
                   nbd_strict_plugin)
  target_compile_definitions(nbd_test PRIVATE
    "SANITIZER_RUNTIME=\"${preload}\"" "FAILING_DISK=\"$<TARGET_FILE:failing_disk>\""
    "STRICT_PLUGIN=\"$<TARGET_FILE:nbd_strict_plugin>\"")
else()
  message(STATUS "No NBD tests: they need the filter, libnbd-dev, and no sanitizer but g++'s ASan.")
endif()

blkcache_add_test(mdadm_test SOURCES mdadm_test.cc LINKS blkcache::mdadm)

# Programs in plain C that replace one layer of the stack, linked both ways.
function(add_c_test name source)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE ${ARGN})
  target_compile_options(${name} PRIVATE -pedantic)
  set_target_properties(${name} PROPERTIES
    C_EXTENSIONS OFF RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  add_test(NAME ${name} COMMAND ${name})
endfunction()

add_c_test(own_jbod_shared own_jbod_test.c blkcache::mdadm)
add_c_test(own_jbod_static own_jbod_test.c blkcache::mdadm_static)
add_c_test(own_mdadm_shared own_mdadm_test.c blkcache::cache blkcache::jbod)
add_c_test(own_mdadm_static own_mdadm_test.c blkcache::cache_static blkcache::jbod_static)
set_tests_properties(own_mdadm_shared own_mdadm_static PROPERTIES
  PASS_REGULAR_EXPRESSION "^Cost: 2150\nnum_hits: 3, num_queries: 4\nHit rate:  75.0%\n$")
