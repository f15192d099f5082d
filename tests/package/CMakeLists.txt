# A program outside the tree cannot link a library that was built with a sanitizer.
if(BLKCACHE_SANITIZE OR NOT BLKCACHE_INSTALL)
  return()
endif()

foreach(check exported_symbols pkg_config find_package fetch_content installed_tester deb)
  add_test(NAME Package.${check}
           COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check.sh ${check} ${PROJECT_BINARY_DIR})
endforeach()
