find_package(ZLIB REQUIRED)
find_package(nlohmann_json 3 REQUIRED)

larder_library(workloads
  belady.cpp child_process.cpp demo_origin.cpp generators.cpp latencies.cpp line_reader.cpp
  load.cpp log_formats.cpp plot.cpp report.cpp scratch_folder.cpp simulator.cpp sizes.cpp sweep.cpp
  table.cpp trace_formats.cpp trace_reader.cpp
  phone/flash_study.cpp phone/saccs_study.cpp phone/simulated_proxy.cpp)
target_link_libraries(larder_workloads PUBLIC larder::client larder::io
  PRIVATE ZLIB::ZLIB nlohmann_json::nlohmann_json)

larder_program(larder-bench
  cli/main.cpp cli/micro.cpp cli/origin.cpp cli/phone.cpp cli/run.cpp cli/shared_flags.cpp
  cli/simulate.cpp cli/sweep.cpp)
target_link_libraries(larder-bench PRIVATE larder::workloads)
