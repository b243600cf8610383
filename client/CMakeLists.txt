larder_library(client
  address_pool.cpp c_api.cpp channel.cpp client.cpp connection_flags.cpp download.cpp link.cpp
  listener.cpp remote.cpp remote_upstream.cpp translate.cpp
  local/catalogue.cpp local/classifier.cpp local/local_cache.cpp local/local_consistency.cpp
  local/shelves.cpp)
set_target_properties(larder_client PROPERTIES POSITION_INDEPENDENT_CODE ON
  LARDER_PUBLIC_HEADERS "client.h;download.h;larder.h;types.h")
target_link_libraries(larder_client PUBLIC larder::cache PRIVATE larder::idl Threads::Threads)
if(LARDER_CLIENT_TLS)
  find_package(OpenSSL 1.1.1 REQUIRED)
  target_sources(larder_client PRIVATE tls_link.cpp)
  target_link_libraries(larder_client PRIVATE OpenSSL::SSL)
else()
  target_sources(larder_client PRIVATE no_tls_link.cpp)
endif()

larder_program(larder
  cli/admin.cpp cli/explanation.cpp cli/get.cpp cli/main.cpp cli/output.cpp cli/request_flags.cpp)
target_link_libraries(larder PRIVATE larder::client)
if(NOT PROJECT_IS_TOP_LEVEL)
  set_target_properties(larder PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
