#include "larder/base/error.h"
#include "larder/client/link.h"

namespace larder {

std::unique_ptr<TlsConnector> make_tls_connector(const std::string& /*ca_file*/) {
  throw UsageError("this client was built without TLS; build it with -DLARDER_CLIENT_TLS=ON");
}

}  // namespace larder
