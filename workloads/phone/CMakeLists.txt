larder_library(phone flash_study.cpp saccs_study.cpp simulated_proxy.cpp)
target_link_libraries(larder_phone PUBLIC larder::live)
