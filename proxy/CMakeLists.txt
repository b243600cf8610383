add_subdirectory(observe)
add_subdirectory(core)
add_subdirectory(origin)
add_subdirectory(rpc)
add_subdirectory(app)

larder_program(larder-proxy main.cpp)
target_link_libraries(larder-proxy PRIVATE larder::app)
