# Defines blkcache::cache, blkcache::jbod, blkcache::mdadm and blkcache::http, and each again with _static.

include(CMakeFindDependencyMacro)
find_dependency(Threads)

include(${CMAKE_CURRENT_LIST_DIR}/blkcache-cache.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/blkcache-stack.cmake OPTIONAL)
include(${CMAKE_CURRENT_LIST_DIR}/blkcache-http.cmake OPTIONAL)

# Only the static stack needs these at link time, so nobody else has to have them.
find_package(fmt QUIET)
find_package(OpenSSL QUIET COMPONENTS Crypto)
if(fmt_FOUND AND OpenSSL_FOUND)
  include(${CMAKE_CURRENT_LIST_DIR}/blkcache-static-stack.cmake OPTIONAL)
  find_package(CURL QUIET)
  if(CURL_FOUND)
    include(${CMAKE_CURRENT_LIST_DIR}/blkcache-static-http.cmake OPTIONAL)
  endif()
endif()
