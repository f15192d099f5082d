blkcache_add_test(http_test THREADED
                  SOURCES scripted_answers_test.cc scripted_faults_test.cc scripted_secrets_test.cc
                          scripted_ssd_test.cc
                  LINKS blkcache::http)
add_dependencies(http_test tester)

if(EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/servers/CMakeLists.txt)
  add_subdirectory(servers)
endif()
