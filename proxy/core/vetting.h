#pragma once

#include "larder/cache/http/message.h"
#include "larder/proxy/core/settings.h"

// What a request must pass before the cache or an origin sees it. Each function throws Error.
namespace larder::proxy {

/// Checks sizes and syntax, and drops the headers that are the proxy's business.
void vet_request(http::Request& request, const MessageLimits& limits);

void vet_url_length(std::string_view url, const MessageLimits& limits);

/// Checks a normalised host against the allow-list.
void vet_host(std::string_view host, const std::vector<std::string>& allowed_hosts);

}  // namespace larder::proxy
