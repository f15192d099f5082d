# What `cmake --install` and `cpack` deliver. All of it can be moved to another prefix.

include(CMakePackageConfigHelpers)

set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/blkcache)
set(header_dir ${CMAKE_INSTALL_INCLUDEDIR}/blkcache)

function(blkcache_install_targets export_set)
  install(TARGETS ${ARGN} EXPORT ${export_set})
  install(EXPORT ${export_set} NAMESPACE blkcache:: DESTINATION ${config_dir})
endfunction()

function(blkcache_install_pkg_config name)
  set(pc_dir ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig)
  file(RELATIVE_PATH pc_to_headers ${pc_dir} ${CMAKE_INSTALL_FULL_INCLUDEDIR}/blkcache)
  configure_file(cmake/${name}.pc.in ${name}.pc @ONLY)
  install(FILES ${PROJECT_BINARY_DIR}/${name}.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endfunction()

blkcache_install_targets(blkcache-cache blkcache_cache blkcache_cache_static)
install(DIRECTORY libcache/include/ DESTINATION ${header_dir})
blkcache_install_pkg_config(blkcache)

if(TARGET blkcache_mdadm)
  blkcache_install_targets(blkcache-stack blkcache_jbod blkcache_mdadm)
  blkcache_install_targets(blkcache-static-stack blkcache_jbod_static blkcache_mdadm_static)
  install(DIRECTORY jbod/include/ mdadm/include/ DESTINATION ${header_dir})
  blkcache_install_pkg_config(blkcache-mdadm)
endif()
if(TARGET blkcache_nbdkit_plugin)
  install(TARGETS blkcache_nbdkit_plugin DESTINATION ${CMAKE_INSTALL_LIBDIR}/nbdkit/plugins)
endif()
if(TARGET tester)
  install(TARGETS tester)
  install(DIRECTORY traces DESTINATION ${CMAKE_INSTALL_DATADIR}/blkcache)
endif()
install(FILES LICENSE README.md DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(DIRECTORY docs examples DESTINATION ${CMAKE_INSTALL_DOCDIR})

# Every release keeps the programs of earlier ones working.
write_basic_package_version_file(blkcache-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/blkcache-config.cmake ${PROJECT_BINARY_DIR}/blkcache-config-version.cmake
        DESTINATION ${config_dir})

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_PACKAGE_CONTACT "blkcache maintainers")
  set(CPACK_RESOURCE_FILE_LICENSE ${PROJECT_SOURCE_DIR}/LICENSE)
  set(CPACK_STRIP_FILES ON)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION libs)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_SUGGESTS nbdkit)
  include(CPack)
endif()
