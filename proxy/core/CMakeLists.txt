pkg_check_modules(DEFLATE REQUIRED IMPORTED_TARGET libdeflate)

larder_library(core
  arriving.cpp body_buffer.cpp body_delivery.cpp body_reader.cpp bypass.cpp collector.cpp
  compact_head.cpp confirmation.cpp copies.cpp download.cpp downloads.cpp engine.cpp exchange.cpp
  exchange_redirects.cpp filed_body.cpp fill.cpp flight.cpp flights.cpp group_index.cpp hit_path.cpp
  keeper.cpp known_redirects.cpp memory_budget.cpp object.cpp pace.cpp
  packer.cpp passengers.cpp pauses.cpp pieces.cpp planner.cpp quotas.cpp race.cpp reply.cpp
  spans.cpp store.cpp sweeper.cpp tier_copies.cpp usefulness.cpp vetting.cpp watchers.cpp)
target_link_libraries(larder_core PUBLIC larder::cache larder::io larder::observe larder::rules
  PRIVATE PkgConfig::DEFLATE)
