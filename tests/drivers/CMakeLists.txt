# What the Python scenarios run besides the product.

larder_program(soak_phone soak_phone.cpp)
target_link_libraries(soak_phone PRIVATE larder::client)

add_library(skipping_clock MODULE skipping_clock.cpp)
larder_warnings(skipping_clock)
target_link_libraries(skipping_clock PRIVATE ${CMAKE_DL_LIBS})
set_target_properties(skipping_clock PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
