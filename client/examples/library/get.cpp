// Gets a URL twice with Larder's own C++ library. CMakeLists.txt shows both ways to link it.
//
//   cmake -B build && cmake --build build
//   build/get 127.0.0.1 9090 https://example.com/

#include <larder/base/text.h>
#include <larder/client/client.h>

#include <iostream>

int main(int argc, char** argv) {
  if (argc != 4) {
    std::cerr << "usage: get HOST PORT URL\n";
    return 2;
  }
  try {
    larder::Client client({.proxies = {std::string(argv[1]) + ":" + argv[2]}});
    for (int i = 0; i < 2; ++i) {
      const larder::Response response = client.get(argv[3]);
      std::cout << larder::to_upper(to_string(response.outcome)) << ' ' << response.status << ' '
                << response.body.size() << " bytes\n";
    }
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
