find_program(THRIFT_COMPILER thrift REQUIRED)
find_path(THRIFT_INCLUDE_DIR thrift/Thrift.h REQUIRED)
find_library(THRIFT_LIBRARY thrift REQUIRED)

set(generated_root ${PROJECT_BINARY_DIR}/generated)
set(generated ${generated_root}/larder/generated)
set(generated_sources ${generated}/CacheProxy.cpp ${generated}/larder_types.cpp)
file(MAKE_DIRECTORY ${generated})
add_custom_command(
  OUTPUT ${generated_sources} ${generated}/CacheProxy.h ${generated}/larder_types.h
  COMMAND ${THRIFT_COMPILER} --gen cpp:moveable_types,no_skeleton -out ${generated}
    ${CMAKE_CURRENT_SOURCE_DIR}/larder.thrift
  DEPENDS larder.thrift
  COMMENT "Generating C++ from larder.thrift")
add_custom_target(larder_generated DEPENDS ${generated_sources})
set_source_files_properties(${generated_sources} PROPERTIES COMPILE_OPTIONS -w)

larder_library(idl ${generated_sources} codec.cpp consistency.cpp scanner.cpp)
# In a unity build the generated ErrorCode would hide our own from the scanner.
set_target_properties(larder_idl PROPERTIES POSITION_INDEPENDENT_CODE ON UNITY_BUILD OFF)
target_include_directories(larder_idl SYSTEM PUBLIC
  $<BUILD_INTERFACE:${generated_root}> $<BUILD_INTERFACE:${THRIFT_INCLUDE_DIR}>)
target_link_libraries(larder_idl PUBLIC larder::cache ${THRIFT_LIBRARY})
