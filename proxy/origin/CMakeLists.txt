find_package(CURL 7.87 REQUIRED)
pkg_check_modules(ORIGIN_LIBRARIES REQUIRED IMPORTED_TARGET libbrotlidec libidn2 libzstd zlib)

larder_library(origin
  address_guard.cpp content_coding.cpp curl_multi.cpp curl_origin.cpp international_host.cpp
  resolver.cpp response_reader.cpp transfer.cpp)
target_link_libraries(larder_origin PUBLIC larder::core
  PRIVATE CURL::libcurl PkgConfig::ORIGIN_LIBRARIES)
