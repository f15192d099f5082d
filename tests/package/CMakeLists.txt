# A program outside the tree cannot link a library that was built with a sanitizer.
if(BLKCACHE_SANITIZE OR NOT BLKCACHE_INSTALL)
  return()
endif()

set(linking_checks exported_symbols undefined_symbols only_http_links_curl static_in_plugin
                   static_http two_copies installed_tester)
foreach(check ${linking_checks} pkg_config loader_result_warns find_package fetch_content
              installed_nbdkit_modules manual_pages manual_page_examples completion deb)
  add_test(NAME Package.${check}
           COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check.sh ${check} ${PROJECT_BINARY_DIR})
  if(check IN_LIST linking_checks)
    set_tests_properties(Package.${check} PROPERTIES LABELS linking)
  endif()
endforeach()
# It is the longest test, so it starts first.
set_tests_properties(Package.fetch_content PROPERTIES COST 20)
set_tests_properties(Package.installed_nbdkit_modules Package.manual_pages
                     Package.manual_page_examples PROPERTIES SKIP_RETURN_CODE 77)
