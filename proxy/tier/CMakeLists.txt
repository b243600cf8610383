pkg_check_modules(HIREDIS REQUIRED IMPORTED_TARGET hiredis)

larder_library(tier
  disk_tier.cpp variant_files.cpp variants.cpp
  redis/address.cpp redis/cluster.cpp redis/node.cpp redis/purge_log.cpp redis/redis_tier.cpp
  redis/renaming.cpp redis/scan.cpp redis/slots.cpp redis/sweep.cpp)
target_link_libraries(larder_tier PUBLIC larder::origin PRIVATE PkgConfig::HIREDIS)
