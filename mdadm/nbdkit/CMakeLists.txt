find_path(NBDKIT_INCLUDE_DIR nbdkit-plugin.h)
if(NOT NBDKIT_INCLUDE_DIR)
  message(STATUS "No nbdkit plugin: nbdkit-plugin.h is missing. It is in nbdkit-plugin-dev.")
  return()
endif()

# It holds its own copy of the libraries, so that it can be loaded from anywhere.
add_library(blkcache_nbdkit_plugin MODULE plugin.cc stats_file.cc)
target_include_directories(blkcache_nbdkit_plugin PRIVATE ${PROJECT_SOURCE_DIR})
target_include_directories(blkcache_nbdkit_plugin SYSTEM PRIVATE ${NBDKIT_INCLUDE_DIR})
target_compile_definitions(blkcache_nbdkit_plugin PRIVATE NBDKIT_API_VERSION=2)
target_link_libraries(blkcache_nbdkit_plugin PRIVATE blkcache::mdadm_static fmt::fmt ${CMAKE_DL_LIBS})
# A filter's thread may still be inside it when nbdkit unloads it.
target_link_options(blkcache_nbdkit_plugin PRIVATE LINKER:-z,nodelete
  LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/plugin.map)
set_target_properties(blkcache_nbdkit_plugin PROPERTIES
  PREFIX "" OUTPUT_NAME nbdkit-blkcache-plugin)
add_dependencies(blkcache_product blkcache_nbdkit_plugin)
