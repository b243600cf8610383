#pragma once

#include <memory>
#include <string>

#include "larder/proxy/serve/stream.h"

struct ssl_ctx_st;

namespace larder::proxy {

/// The Thrift port's certificate and key. TLS 1.2 is the oldest version. Thread-safe.
class TlsContext {
 public:
  /// Both are PEM files. Throws UsageError, which blames the flags that start with `flag_stem`.
  TlsContext(const std::string& certificate_file, const std::string& key_file,
             const std::string& flag_stem = "--tls");

  /// The handshake happens during the first reads.
  std::unique_ptr<Stream> wrap(FileDescriptor socket) const;

 private:
  std::unique_ptr<ssl_ctx_st, void (*)(ssl_ctx_st*)> context_;
};

}  // namespace larder::proxy
