#include "larder/proxy/rpc/call_support.h"

#include "larder/generated/CacheProxy.h"
#include "larder/proxy/rpc/translate.h"

namespace larder::proxy {

// Every method throws ProxyError as field 1, so one result struct serves for all of them.
void CallSupport::write_error(OutputQueue& output, const Envelope& envelope, const Error& error) {
  metrics_.errors[error.code()].add();
  wire::CacheProxy_authenticate_result result;
  result.error = translate(error);
  result.__isset.error = true;
  envelope.write(output, result);
}

}  // namespace larder::proxy
