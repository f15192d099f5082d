# The build settings that every blkcache target shares.

include(GNUInstallDirs)

set(CMAKE_C_STANDARD 99)
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)  # a target with UNITY_BUILD is one unit

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
  endif()
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
  set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
  set(CMAKE_ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
elseif(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  add_compile_options(-O2)  # the embedding project chose nothing, and wants no slow cache
endif()

add_compile_options(-Wall -Wextra -Wconversion)
# g++ 12 sees an overlap in every "text" + std::string (its bug 105329).
add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>)
if(BLKCACHE_WERROR)
  add_compile_options(-Werror)
endif()
if(BLKCACHE_SANITIZE)
  add_compile_options(-fsanitize=${BLKCACHE_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${BLKCACHE_SANITIZE})
endif()

find_package(Threads REQUIRED)

# clang leaves a sanitizer's runtime for the program to bring, and an embedding project may have
# turned one on in ways that we cannot see.
set(forbid_undefined_symbols ${PROJECT_IS_TOP_LEVEL})
if(BLKCACHE_SANITIZE OR CMAKE_CXX_FLAGS MATCHES -fsanitize)
  set(forbid_undefined_symbols OFF)
endif()

# Everything that a user runs or links, without the tests.
add_custom_target(blkcache_product)

# blkcache_add_library(<name> OUTPUT_NAME <file stem> EXPORTS <symbol pattern>...
#                      SOURCES <file>... [USES <blkcache library>...] [LINKS <outside library>...]
#                      [SHARED_DEFINITIONS <macro>...])
#
# Compiles the sources, as blkcache_<name>_objects, into blkcache::<name> (shared) and
# blkcache::<name>_static. The headers in include/ are public; those in src/ are not.
#
# With SHARED_DEFINITIONS the shared library compiles them again, with these macros and whatever
# options the objects have. They must be for speed alone, since a sanitized build goes without.
function(blkcache_add_library name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" OUTPUT_NAME "EXPORTS;SOURCES;USES;LINKS;SHARED_DEFINITIONS")
  set(shared blkcache_${name})
  set(static blkcache_${name}_static)
  set(objects blkcache_${name}_objects)

  add_library(${objects} OBJECT ${arg_SOURCES})
  target_include_directories(${objects} PRIVATE include ${PROJECT_SOURCE_DIR})
  target_compile_options(${objects} PRIVATE -fno-plt -fno-semantic-interposition)
  target_link_libraries(${objects} PRIVATE ${arg_LINKS})

  if(arg_SHARED_DEFINITIONS AND NOT BLKCACHE_SANITIZE)
    add_library(${shared} SHARED ${arg_SOURCES})
    foreach(property COMPILE_DEFINITIONS COMPILE_OPTIONS INCLUDE_DIRECTORIES)
      set_property(TARGET ${shared} PROPERTY ${property} $<TARGET_PROPERTY:${objects},${property}>)
    endforeach()
    target_compile_definitions(${shared} PRIVATE ${arg_SHARED_DEFINITIONS})
  else()
    add_library(${shared} SHARED $<TARGET_OBJECTS:${objects}>)
  endif()
  add_library(${static} STATIC $<TARGET_OBJECTS:${objects}>)
  foreach(target ${shared} ${static})
    string(REPLACE blkcache_ "" export_name ${target})
    add_library(blkcache::${export_name} ALIAS ${target})
    set_target_properties(${target} PROPERTIES
      OUTPUT_NAME ${arg_OUTPUT_NAME} EXPORT_NAME ${export_name})
    target_include_directories(${target} PUBLIC
      $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
      $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}/blkcache>)
    target_link_libraries(${target} PRIVATE ${arg_LINKS})
    add_dependencies(blkcache_product ${target})
  endforeach()
  # A program in C does not link the C++ runtime by itself.
  target_link_libraries(${static} INTERFACE $<$<LINK_LANGUAGE:C>:stdc++> $<$<LINK_LANGUAGE:C>:m>)

  foreach(used ${arg_USES})
    target_include_directories(${objects} PRIVATE
      $<TARGET_PROPERTY:blkcache_${used},INTERFACE_INCLUDE_DIRECTORIES>)
    target_link_libraries(${shared} PUBLIC blkcache_${used})
    target_link_libraries(${static} PUBLIC blkcache_${used}_static)
  endforeach()

  # Hidden visibility alone would still export the standard library's templates.
  set(version_script ${CMAKE_CURRENT_BINARY_DIR}/${name}.map)
  file(CONFIGURE OUTPUT ${version_script} CONTENT "{ global: @arg_EXPORTS@; local: *; };\n" @ONLY)
  target_link_options(${shared} PRIVATE LINKER:--version-script=${version_script})
  if(forbid_undefined_symbols)
    target_link_options(${shared} PRIVATE LINKER:--no-undefined)
  endif()
  set_target_properties(${shared} PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}
    LINK_DEPENDS ${version_script} INSTALL_RPATH $ORIGIN)
endfunction()
