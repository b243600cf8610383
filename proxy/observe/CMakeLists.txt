find_package(spdlog REQUIRED)
find_package(prometheus-cpp REQUIRED)

set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS page/index.html page/page.js)
file(READ page/index.html html)
file(READ page/page.js script)
string(CONFIGURE "${html}" html @ONLY)
file(CONFIGURE OUTPUT live_page.inc CONTENT [[R"page(@html@)page"]] @ONLY)

larder_library(observe access_log.cpp exposition.cpp live_page.cpp log.cpp metrics.cpp)
target_include_directories(larder_observe PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(larder_observe PUBLIC larder::cache
  PRIVATE larder::io spdlog::spdlog prometheus-cpp::core)
