larder_library(base
  command_line.cpp endpoint.cpp error.cpp files.cpp outcome.cpp progress.cpp text.cpp units.cpp)
set_target_properties(larder_base PROPERTIES POSITION_INDEPENDENT_CODE ON)
set_source_files_properties(command_line.cpp PROPERTIES
  COMPILE_DEFINITIONS LARDER_VERSION="${PROJECT_VERSION}")
