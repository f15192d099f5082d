find_package(fmt REQUIRED)
find_package(OpenSSL REQUIRED COMPONENTS Crypto)

blkcache_add_library(jbod
  OUTPUT_NAME blkcache-jbod
  EXPORTS jbod_*
  SOURCES
    src/jbod.cc
    src/jbod_error.cc
    src/signature.cc
  LINKS fmt::fmt OpenSSL::Crypto)

# The real members go into the mdadm library and not into this one, which a user may replace.
add_library(blkcache_members OBJECT
  src/file_device.cc src/image.cc src/member.cc src/member_lock.cc src/parallel_writes.cc)
target_include_directories(blkcache_members PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(blkcache_members PRIVATE fmt::fmt)
set_target_properties(blkcache_members PROPERTIES UNITY_BUILD ON)
