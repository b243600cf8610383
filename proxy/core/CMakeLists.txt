larder_library(core engine.cpp exchange.cpp flights.cpp heap_trimmer.cpp hit_path.cpp
  memory_budget.cpp reply.cpp selection.cpp store.cpp vetting.cpp)
target_link_libraries(larder_core PUBLIC larder::cache larder::io larder::observe)
