#include "larder/proxy/http/request_parser.h"

#include <gtest/gtest.h>

namespace larder::proxy {
namespace {

TEST(RequestParser, AChunkedBodyMayArriveByteByByte) {
  for (const std::string body : {"0\r\n\r\n", "00\r\n\r\n", "1\r\n0\r\n0\r\nA: b\r\n\r\n"}) {
    const std::string bytes =
        "PUT / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n" + body;
    RequestParser parser({.target_bytes = 100, .header_bytes = 100, .body_bytes = 100});
    for (size_t size = 1; size < bytes.size(); ++size) {
      EXPECT_NE(parser.advance(bytes.substr(0, size)), RequestParser::Progress::whole) << body;
    }
    EXPECT_EQ(parser.advance(bytes), RequestParser::Progress::whole) << body;
    EXPECT_EQ(parser.body(bytes).size(), body.starts_with('1') ? 1 : 0) << body;
  }
}

}  // namespace
}  // namespace larder::proxy
