blkcache_add_library(mdadm
  OUTPUT_NAME blkcache-mdadm
  EXPORTS mdadm_*
  SOURCES
    src/mdadm.cc
  USES cache jbod)
