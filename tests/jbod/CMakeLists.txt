blkcache_add_test(jbod_test SOURCES jbod_test.cc LINKS blkcache::jbod)
