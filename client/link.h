#pragma once

#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "larder/base/endpoint.h"
#include "larder/base/files.h"
#include "larder/client/deadline.h"

// Bytes to and from a proxy. Everything here throws Error: deadline_exceeded when the deadline
// passes, and otherwise proxy_unreachable.
namespace larder {

/// The numeric addresses of the proxy's host, at least one, in the system's order of preference.
std::vector<std::string> resolve(const Endpoint& proxy, Deadline deadline);

/// A connected, non-blocking socket. The host must be numeric.
FileDescriptor dial(const Endpoint& address, Deadline deadline);

/// Waits for the poll() events.
void await(int socket, short events, Deadline deadline);

/// A plain connection. Not thread-safe.
class Link {
 public:
  explicit Link(FileDescriptor socket) : socket_(std::move(socket)) {}
  virtual ~Link() = default;

  /// Each moves at least one byte, and returns how many.
  virtual size_t send_some(std::string_view bytes, Deadline deadline);
  virtual size_t receive_some(std::span<char> buffer, Deadline deadline);

  int descriptor() const { return socket_.get(); }

 private:
  FileDescriptor socket_;
};

/// Makes TLS connections that verify the proxy's certificate and name. Thread-safe.
class TlsConnector {
 public:
  virtual ~TlsConnector() = default;
  virtual std::unique_ptr<Link> secure(FileDescriptor socket, const std::string& host,
                                       Deadline deadline) const = 0;
};

/// Throws UsageError, also in a build without TLS.
std::unique_ptr<TlsConnector> make_tls_connector(const std::string& ca_file);

}  // namespace larder
