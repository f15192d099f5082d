find_package(fmt REQUIRED)
find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)

# All of tester but main(), so that tests can link it. Each subfolder adds its own sources.
add_library(tester_lib STATIC)
target_include_directories(tester_lib PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(tester_lib PUBLIC tester_readers fmt::fmt Threads::Threads)
# g++ 12 sees an overlap in every "text" + std::string (its bug 105329).
target_compile_options(tester_lib PUBLIC $<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>)

add_subdirectory(analysis)
add_subdirectory(cli)
add_subdirectory(commands)
add_subdirectory(generator)
add_subdirectory(readers)
add_subdirectory(replay)
add_subdirectory(reports)

add_executable(tester main.cc)
target_link_libraries(tester PRIVATE tester_lib)
add_dependencies(blkcache_product tester)
