blkcache_add_test(disk_test SOURCES disk_test.cc)
add_dependencies(disk_test tester)

find_package(nlohmann_json REQUIRED)
blkcache_add_test(tester_ssd_test SOURCES ssd_command_test.cc ssd_prediction_test.cc
                  LINKS tester_lib nlohmann_json::nlohmann_json)
add_dependencies(tester_ssd_test tester)

add_subdirectory(readers)

blkcache_add_test(score_test SOURCES score_test.cc)
add_dependencies(score_test tester)
find_package(OpenSSL REQUIRED COMPONENTS Crypto)
blkcache_add_test(tester_test SOURCES generator_test.cc page_test.cc replay_test.cc reports_test.cc
                  LINKS tester_lib OpenSSL::Crypto)
target_link_options(tester_test PRIVATE LINKER:--wrap=cache_update)
add_dependencies(tester_test tester)
add_subdirectory(simulator)
