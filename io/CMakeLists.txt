pkg_check_modules(LIBEVENT REQUIRED IMPORTED_TARGET libevent_core libevent_extra)

larder_library(io event_loop.cpp http_server.cpp process.cpp socket.cpp)
target_link_libraries(larder_io PUBLIC larder::cache Threads::Threads PRIVATE PkgConfig::LIBEVENT)
