find_package(OpenSSL 3 REQUIRED)

larder_library(rpc
  call_support.cpp connection.cpp control_calls.cpp dispatcher.cpp output_queue.cpp
  reply_writer.cpp retrieval_calls.cpp server.cpp stream.cpp tls.cpp tls_room.cpp tokens.cpp
  translate.cpp turn.cpp worker.cpp)
target_link_libraries(larder_rpc PUBLIC larder::core larder::idl PRIVATE OpenSSL::SSL)
