// Gets a URL twice through Larder, with stock Thrift.
//
//   thrift --gen cpp:no_skeleton -out . larder.thrift
//   g++ get.cpp CacheProxy.cpp larder_types.cpp -lthrift -o get
//   ./get 127.0.0.1 9090 https://example.com/

#include <thrift/protocol/TBinaryProtocol.h>
#include <thrift/transport/TBufferTransports.h>
#include <thrift/transport/TSocket.h>

#include <iostream>

#include "CacheProxy.h"

using apache::thrift::protocol::TBinaryProtocol;
using apache::thrift::transport::TBufferedTransport;
using apache::thrift::transport::TSocket;

int main(int argc, char** argv) {
  if (argc != 4) {
    std::cerr << "usage: get HOST PORT URL\n";
    return 2;
  }
  try {
    const auto socket = std::make_shared<TSocket>(argv[1], std::stoi(argv[2]));
    socket->setRecvTimeout(60'000);
    const auto transport = std::make_shared<TBufferedTransport>(socket);
    larder::wire::CacheProxyClient client(std::make_shared<TBinaryProtocol>(transport));
    transport->open();
    for (int i = 0; i < 2; ++i) {
      larder::wire::Response response;
      client.get(response, argv[3]);
      std::cout << response.outcome << ' ' << response.status << ' ' << response.body.size()
                << " bytes\n";
    }
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
