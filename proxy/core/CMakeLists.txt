larder_library(core
  confirmation.cpp copies.cpp engine.cpp exchange.cpp flights.cpp hit_path.cpp memory_budget.cpp
  pace.cpp pauses.cpp quotas.cpp reply.cpp resource_index.cpp store.cpp vetting.cpp watchers.cpp)
target_link_libraries(larder_core PUBLIC larder::cache larder::io larder::observe larder::rules)
