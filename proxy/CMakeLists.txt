add_subdirectory(observe)
add_subdirectory(rules)
add_subdirectory(core)
add_subdirectory(origin)
add_subdirectory(tier)
add_subdirectory(serve)
add_subdirectory(thrift)
add_subdirectory(http)
add_subdirectory(app)

larder_program(larder-proxy main.cpp)
target_link_libraries(larder-proxy PRIVATE larder::app)
if(NOT LARDER_SANITIZE)
  # A miss takes a fifth less time than with glibc's allocator, which also keeps the pages of small
  # entries after large ones have replaced them.
  pkg_check_modules(JEMALLOC REQUIRED IMPORTED_TARGET jemalloc)
  target_link_libraries(larder-proxy PRIVATE PkgConfig::JEMALLOC)
  set_target_properties(larder-proxy PROPERTIES ENABLE_EXPORTS ON)
endif()
