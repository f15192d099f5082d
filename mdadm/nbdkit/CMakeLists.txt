find_path(NBDKIT_INCLUDE_DIR nbdkit-plugin.h)
if(NOT NBDKIT_INCLUDE_DIR)
  message(STATUS "No nbdkit plugin: nbdkit-plugin.h is missing. It is in nbdkit-plugin-dev.")
  return()
endif()

add_library(blkcache_nbdkit_common OBJECT
            parameters.cc service.cc settings.cc size_text.cc stats_file.cc stats_text.cc)
target_include_directories(blkcache_nbdkit_common PUBLIC ${PROJECT_SOURCE_DIR} ../http/include)
target_include_directories(blkcache_nbdkit_common SYSTEM PUBLIC ${NBDKIT_INCLUDE_DIR})
target_compile_definitions(blkcache_nbdkit_common PUBLIC NBDKIT_API_VERSION=2)
target_link_libraries(blkcache_nbdkit_common PUBLIC blkcache::mdadm_static fmt::fmt Threads::Threads)
set_target_properties(blkcache_nbdkit_common PROPERTIES UNITY_BUILD ON)

# Each module holds its own copy of the libraries, so that it can be loaded from anywhere.
function(blkcache_add_nbdkit_module kind)
  set(target blkcache_nbdkit_${kind})
  add_library(${target} MODULE ${ARGN})
  target_link_libraries(${target} PRIVATE blkcache_nbdkit_common)
  # A filter's thread may still be inside it when nbdkit unloads it.
  target_link_options(${target} PRIVATE LINKER:-z,nodelete
    LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/${kind}.map)
  set_target_properties(${target} PROPERTIES
    PREFIX "" OUTPUT_NAME nbdkit-blkcache-${kind} UNITY_BUILD ON)
  add_dependencies(blkcache_product ${target})
endfunction()

if(TARGET blkcache_http)
  blkcache_add_nbdkit_module(plugin plugin.cc)
  target_link_libraries(blkcache_nbdkit_plugin PRIVATE blkcache::http_static)
endif()

# nbdkit loads a filter only if it was built for that very version.
file(STRINGS ${NBDKIT_INCLUDE_DIR}/nbdkit-version.h version REGEX "define NBDKIT_VERSION_STRING")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version}")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${NBDKIT_INCLUDE_DIR}/nbdkit-version.h)
if(version VERSION_LESS 1.30)
  message(STATUS "No nbdkit filter: it needs nbdkit 1.30 or later, not ${version}.")
  return()
endif()
blkcache_add_nbdkit_module(filter context_pool.cc filter.cc layers_below.cc member_below.cc)
set_target_properties(blkcache_nbdkit_filter PROPERTIES NBDKIT_VERSION ${version})
