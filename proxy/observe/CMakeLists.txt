find_package(spdlog REQUIRED)
find_package(prometheus-cpp REQUIRED)

larder_library(observe access_log.cpp exposition.cpp log.cpp metrics.cpp)
target_link_libraries(larder_observe PUBLIC larder::cache
  PRIVATE larder::io spdlog::spdlog prometheus-cpp::core)
