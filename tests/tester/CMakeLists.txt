blkcache_add_test(disk_test SOURCES disk_test.cc)
add_dependencies(disk_test tester)

add_subdirectory(readers)

blkcache_add_test(score_test SOURCES score_test.cc)
add_dependencies(score_test tester)
