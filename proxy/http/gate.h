#pragma once

#include "larder/base/error.h"
#include "larder/proxy/http/target.h"
#include "larder/proxy/serve/tokens.h"

// Who may use the HTTP door.
namespace larder::proxy {

/// The token among the headers, if there is one. Thrift's calls may have it in Authorization too.
std::optional<Tokens::Proof> token_in(const http::Headers& headers, Target::Form form);

/// What a request without a valid token gets.
[[noreturn]] void refuse_stranger(Target::Form form);
Error missing_token();

/// Throws Error if a web page may have made the request without the operator's leave. A page cannot
/// know a token, so with one any Host will do.
void keep_out_web_pages(const RequestHead& head, Target::Form form, const HttpSettings& settings,
                        bool has_token);

/// The request's Origin if that page may call /thrift; otherwise empty.
std::string_view allowed_web_origin(const http::Headers& headers, const HttpSettings& settings);

/// Throws Refusal if the request has been through the proxy of this name.
void refuse_loop(const http::Headers& headers, std::string_view own_name);

}  // namespace larder::proxy
