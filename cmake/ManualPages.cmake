# The manual pages and the bash completion. Small programs write them during the build, from the
# declarations that also give the help text.

if(CMAKE_CROSSCOMPILING AND NOT CMAKE_CROSSCOMPILING_EMULATOR)
  message(STATUS "No manual pages or bash completion: a cross build cannot run their writers.")
  return()
endif()

find_program(GZIP_PROGRAM gzip)
set(manual_dir ${PROJECT_BINARY_DIR}/man/man1)
set(manual_files "")

function(blkcache_add_manual_writer target)
  add_executable(${target} ${ARGN})
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR})
  target_compile_definitions(${target} PRIVATE BLKCACHE_VERSION="${PROJECT_VERSION}")
  target_compile_options(${target} PRIVATE -O0)  # it runs once
  set_target_properties(${target} PROPERTIES
    UNITY_BUILD ON RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/writers)
endfunction()

# Runs `writer kind OUTPUT`, and installs the page.
function(blkcache_add_manual_page name writer kind)
  set(page ${manual_dir}/${name}.1)
  set(commands COMMAND ${CMAKE_COMMAND} -E make_directory ${manual_dir}
               COMMAND ${writer} ${kind} ${page})
  if(GZIP_PROGRAM)
    list(APPEND commands COMMAND ${GZIP_PROGRAM} -9nf ${page})
    string(APPEND page .gz)
  endif()
  add_custom_command(OUTPUT ${page} ${commands} DEPENDS ${writer} VERBATIM)
  install(FILES ${page} DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
  set(manual_files ${manual_files} ${page} PARENT_SCOPE)
endfunction()

if(TARGET tester)
  blkcache_add_manual_writer(write_tester_manual
    tester/manual/bash_completion.cc tester/manual/main.cc tester/manual/manual_page.cc)
  target_link_libraries(write_tester_manual PRIVATE tester_lib)
  blkcache_add_manual_page(tester write_tester_manual page)

  set(completion ${PROJECT_BINARY_DIR}/tester.bash)
  add_custom_command(OUTPUT ${completion} COMMAND write_tester_manual completion ${completion}
                     DEPENDS write_tester_manual VERBATIM)
  install(FILES ${completion} RENAME tester
          DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
  list(APPEND manual_files ${completion})
endif()

if(TARGET blkcache_nbdkit_common)
  blkcache_add_manual_writer(write_nbdkit_manual_page
    mdadm/nbdkit/parameters.cc mdadm/nbdkit/write_manual_page.cc)
  target_include_directories(write_nbdkit_manual_page PRIVATE mdadm/include mdadm/http/include)
  target_link_libraries(write_nbdkit_manual_page PRIVATE fmt::fmt)
  foreach(kind plugin filter)
    if(TARGET blkcache_nbdkit_${kind})
      blkcache_add_manual_page(nbdkit-blkcache-${kind} write_nbdkit_manual_page ${kind})
    endif()
  endforeach()
endif()

add_custom_target(blkcache_manual_pages ALL DEPENDS ${manual_files})
add_dependencies(blkcache_product blkcache_manual_pages)
