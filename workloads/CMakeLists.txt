larder_library(workloads demo_origin.cpp sizes.cpp)
target_link_libraries(larder_workloads PUBLIC larder::client larder::io)

larder_program(larder-bench cli/main.cpp cli/origin.cpp)
target_link_libraries(larder-bench PRIVATE larder::workloads)
