find_package(CURL 7.87 REQUIRED)
find_package(OpenSSL 3 REQUIRED)
pkg_check_modules(ORIGIN_LIBRARIES REQUIRED IMPORTED_TARGET libbrotlidec libidn2 libzstd zlib)

larder_library(origin
  address_guard.cpp authorities.cpp connection_pools.cpp content_coding.cpp
  curl_multi.cpp curl_origin.cpp curl_request.cpp curl_version.cpp early_answer.cpp fetch.cpp
  fetch_thread.cpp guard_verdicts.cpp inflow.cpp international_host.cpp origin_sockets.cpp
  response_decoder.cpp response_reader.cpp route_search.cpp transfer.cpp)
target_link_libraries(larder_origin PUBLIC larder::core
  PRIVATE CURL::libcurl OpenSSL::SSL PkgConfig::ORIGIN_LIBRARIES)
