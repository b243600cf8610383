find_package(nlohmann_json 3 REQUIRED)
pkg_check_modules(UNPACKERS REQUIRED IMPORTED_TARGET libzstd zlib)

larder_library(traces
  generators.cpp line_reader.cpp log_formats.cpp sizes.cpp trace_formats.cpp trace_reader.cpp
  columns.cpp unpacker.cpp usual_names.cpp words.cpp)
target_link_libraries(larder_traces PUBLIC larder::cache
  PRIVATE PkgConfig::UNPACKERS nlohmann_json::nlohmann_json)
