larder_library(live child_process.cpp demo_origin.cpp latencies.cpp load.cpp scratch_folder.cpp)
target_link_libraries(larder_live PUBLIC larder::client larder::io larder::traces)
