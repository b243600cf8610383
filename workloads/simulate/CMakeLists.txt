larder_library(simulate belady.cpp simulator.cpp sweep.cpp)
target_link_libraries(larder_simulate PUBLIC larder::live)
