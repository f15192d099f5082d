blkcache_add_test(disk_test SOURCES disk_test.cc)
add_dependencies(disk_test tester)

add_subdirectory(readers)
