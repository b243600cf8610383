find_package(ZLIB REQUIRED)
find_package(nlohmann_json 3 REQUIRED)

larder_library(traces
  generators.cpp line_reader.cpp log_formats.cpp sizes.cpp trace_formats.cpp trace_reader.cpp)
target_link_libraries(larder_traces PUBLIC larder::cache
  PRIVATE ZLIB::ZLIB nlohmann_json::nlohmann_json)
