larder_library(core
  confirmation.cpp engine.cpp exchange.cpp flights.cpp hit_path.cpp memory_budget.cpp reply.cpp
  store.cpp vetting.cpp watchers.cpp)
target_link_libraries(larder_core PUBLIC larder::cache larder::io larder::observe)
