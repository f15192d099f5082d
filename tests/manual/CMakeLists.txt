# The manual links programs against the installed libraries, which a sanitized build would not allow.
if(BLKCACHE_SANITIZE OR NOT BLKCACHE_INSTALL)
  return()
endif()

file(GLOB pages CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/README.md ${PROJECT_SOURCE_DIR}/docs/*.md)
foreach(page ${pages})
  cmake_path(GET page STEM name)
  add_test(NAME Manual.${name}
           COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/run_page.sh ${page} ${PROJECT_BINARY_DIR})
  set_tests_properties(Manual.${name} PROPERTIES TIMEOUT 300)
endforeach()
foreach(script check_links runner_test)
  add_test(NAME Manual.${script}
           COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/${script}.sh ${PROJECT_BINARY_DIR})
endforeach()
