find_package(ZLIB REQUIRED)

larder_library(client
  abridger.cpp address_pool.cpp c_api.cpp c_transport.cpp channel.cpp client.cpp compact.cpp
  connection_flags.cpp download.cpp latch.cpp link.cpp listener.cpp output.cpp remote.cpp remote_upstream.cpp
  translate.cpp tunnel.cpp
  local/background.cpp local/catalogue.cpp local/classifier.cpp local/confirmer.cpp
  local/device_clock.cpp local/flights.cpp local/following.cpp local/former_copies.cpp
  local/former_names.cpp local/hop.cpp local/local_cache.cpp
  local/pinned_pieces.cpp local/pins.cpp local/recent_writes.cpp local/record.cpp local/sha256.cpp
  local/shelves.cpp local/storable.cpp local/upkeep.cpp local/vouching.cpp)
set_target_properties(larder_client PROPERTIES POSITION_INDEPENDENT_CODE ON)
set(client_needs Threads::Threads ZLIB::ZLIB)
if(LARDER_CLIENT_TLS)
  find_package(OpenSSL 1.1.1 REQUIRED)
  target_sources(larder_client PRIVATE tls_link.cpp)
  list(APPEND client_needs OpenSSL::SSL)
else()
  target_sources(larder_client PRIVATE no_tls_link.cpp)
endif()
target_link_libraries(larder_client PUBLIC larder::cache PRIVATE ${client_needs})

# liblarder.so, which exports larder.h and nothing else.
add_library(larder_c SHARED $<TARGET_OBJECTS:larder_client>)
add_library(larder::c ALIAS larder_c)
set_target_properties(larder_c PROPERTIES OUTPUT_NAME larder EXPORT_NAME c LINKER_LANGUAGE CXX
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib
  LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
target_link_libraries(larder_c PRIVATE larder::cache ${client_needs})
target_include_directories(larder_c INTERFACE $<BUILD_INTERFACE:${PROJECT_BINARY_DIR}/include/client>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
if(APPLE)
  target_link_options(larder_c PRIVATE "LINKER:-exported_symbol,_larder_*" LINKER:-dead_strip)
else()
  target_link_options(larder_c PRIVATE LINKER:--gc-sections
    LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
endif()

larder_program(larder
  cli/each_proxy.cpp cli/explanation.cpp cli/folder_turn.cpp cli/forget.cpp cli/get.cpp
  cli/list.cpp cli/main.cpp cli/purge.cpp cli/recent.cpp cli/request_flags.cpp cli/run.cpp
  cli/spool.cpp cli/stats.cpp)
target_link_libraries(larder PRIVATE larder::client)
if(NOT PROJECT_IS_TOP_LEVEL)
  set_target_properties(larder larder_c PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
