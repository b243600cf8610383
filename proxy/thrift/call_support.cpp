#include "larder/proxy/thrift/call_support.h"

#include "larder/generated/CacheProxy.h"
#include "larder/proxy/thrift/translate.h"

namespace larder::proxy {

// Every method throws ProxyError as field 1, so one result struct serves for all of them.
void Envelope::write_error(OutputQueue& output, const Error& error) const {
  wire::CacheProxy_authenticate_result result;
  result.error = translate(error);
  result.__isset.error = true;
  write(output, result);
}

void CallSupport::write_error(OutputQueue& output, const Envelope& envelope, const Error& error) {
  metrics_.errors[error.code()].add();
  envelope.write_error(output, error);
}

}  // namespace larder::proxy
