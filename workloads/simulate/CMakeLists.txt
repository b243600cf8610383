larder_library(simulate advice.cpp belady.cpp proxy_model.cpp simulator.cpp sweep.cpp)
target_link_libraries(larder_simulate PUBLIC larder::live)
