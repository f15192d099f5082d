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
