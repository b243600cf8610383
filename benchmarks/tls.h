#pragma once

#include <memory>
#include <string>
#include <string_view>

struct ssl_st;

namespace larder::race {

/// A self-signed P-256 certificate for 127.0.0.1, in files that last as long as the race.
struct Identity {
  std::string certificate_file;
  std::string key_file;
};

const Identity& identity();

/// The driver's end of a TLS 1.3 connection. After the handshake it leaves the socket alone, so
/// that the driver can batch its system calls. Its members throw std::runtime_error.
/// Not thread-safe.
class TlsSession {
 public:
  /// Waits for the handshake. The server is not verified.
  explicit TlsSession(int socket);

  /// Replaces the text with the bytes to send.
  void seal(std::string& text);

  /// The text of the records that these bytes complete, good until the next call.
  std::string_view open(std::string_view bytes);

 private:
  std::unique_ptr<ssl_st, void (*)(ssl_st*)> session_;
  std::string opened_;
};

}  // namespace larder::race
