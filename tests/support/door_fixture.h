#pragma once

#include "larder/tests/support/http_caller.h"
#include "larder/tests/support/proxy_fixture.h"

namespace larder::test {

/// The same with the HTTP door open.
class DoorFixture : public ProxyFixture {
 protected:
  DoorFixture() { reopen({}); }

  void reopen(std::vector<std::string> flags) {
    flags.emplace_back("--http-listen=127.0.0.1:0");
    restart(flags);
  }

  HttpCaller caller() const { return HttpCaller(proxy_->http_endpoint()); }

  HttpReply http_get(std::string_view target, std::string_view headers = "") const {
    return caller().get(target, headers).receive();
  }

  HttpReply answer_to(std::string_view bytes) const {
    HttpCaller raw = caller();
    raw.socket().send(bytes);
    return raw.receive();
  }
};

}  // namespace larder::test
