# The policies and the index are headers, which the simulator compiles too.
add_library(blkcache_policies INTERFACE)
target_include_directories(blkcache_policies INTERFACE ${PROJECT_SOURCE_DIR})
