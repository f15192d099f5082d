blkcache_add_test(sized_struct_test SOURCES sized_struct_test.cc)

add_custom_target(released_programs)

# Builds a program as a binary from the days of each release, and as its source compiled today.
function(blkcache_add_released_program source)
  cmake_path(GET source STEM stem)
  foreach(headers ${ARGN} current)
    set(name ${stem}_${headers})
    add_executable(${name} ${source})
    if(headers STREQUAL current)
      target_link_libraries(${name} PRIVATE blkcache::mdadm)
    else()
      # By file, since the targets would bring today's headers. SYSTEM keeps the linter out.
      target_include_directories(${name} SYSTEM PRIVATE released/${headers})
      target_link_libraries(${name} PRIVATE $<TARGET_LINKER_FILE:blkcache_mdadm>
        $<TARGET_LINKER_FILE:blkcache_cache> $<TARGET_LINKER_FILE:blkcache_jbod>)
      set_target_properties(${name} PROPERTIES BUILD_RPATH $<TARGET_FILE_DIR:blkcache_cache>)
      add_dependencies(${name} blkcache_mdadm)
    endif()
    if(NOT headers STREQUAL ARGV1)  # the linter sees each source once
      set_target_properties(${name} PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
    endif()
    target_compile_options(${name} PRIVATE -O0)
    set_target_properties(${name} PROPERTIES
      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
    add_dependencies(released_programs ${name})
    add_test(NAME Released.${name} COMMAND ${name})
    set_tests_properties(Released.${name} PROPERTIES LABELS linking)
  endforeach()
endfunction()

foreach(source blkcache_user.c classic_user.c array_user.c wrapper_user.cc)
  blkcache_add_released_program(${source} 1.0.0 1.1.0)
endforeach()
foreach(source fill_user.c callback_user.c fill_wrapper_user.cc)
  blkcache_add_released_program(${source} 1.1.0)
endforeach()
