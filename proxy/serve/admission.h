#pragma once

#include <optional>

#include "larder/proxy/serve/settings.h"
#include "larder/proxy/serve/tls.h"
#include "larder/proxy/serve/tokens.h"

namespace larder::proxy {

/// What a port shows callers and asks of them. A reload replaces it. Immutable.
struct Admission {
  /// Throws UsageError for a certificate that cannot be used.
  explicit Admission(const ServeSettings& settings)
      : tokens(settings.tokens, settings.admin_tokens) {
    if (!settings.tls_certificate_file.empty()) {
      tls.emplace(settings.tls_certificate_file, settings.tls_key_file);
    }
  }

  Tokens tokens;
  std::optional<TlsContext> tls;
};

}  // namespace larder::proxy
