larder_library(bench_commands
  micro.cpp origin.cpp phone.cpp run.cpp shared_flags.cpp simulate.cpp sweep.cpp)
target_link_libraries(larder_bench_commands PUBLIC larder::phone larder::report)

larder_program(larder-bench main.cpp)
target_link_libraries(larder-bench PRIVATE larder::bench_commands)
