blkcache_add_library(http
  OUTPUT_NAME blkcache-http
  EXPORTS mdadm_http_*
  SOURCES
    src/answer.cc
    src/connection.cc
    src/connection_pool.cc
    src/header_file.cc
    src/mdadm_http.cc
    src/object.cc
    src/retries.cc
    src/s3.cc
    src/short_file.cc
    src/source.cc
    src/url.cc
    src/version.cc
  USES mdadm
  LINKS CURL::libcurl fmt::fmt Threads::Threads)
target_compile_definitions(blkcache_http_objects PRIVATE BLKCACHE_VERSION="${PROJECT_VERSION}")
set_target_properties(blkcache_http_objects PROPERTIES UNITY_BUILD ON)
