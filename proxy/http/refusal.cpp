#include "larder/proxy/http/refusal.h"

#include "larder/base/text.h"

namespace larder::proxy {
namespace {

struct Verdict {
  int status;
  std::string_view type;  // RFC 9209, section 2.3.
};

Verdict verdict_on(const Error& error, bool is_of_origin) {
  switch (error.code()) {
    case ErrorCode::forbidden:
    case ErrorCode::unauthenticated:
      return {403, "http_request_denied"};
    case ErrorCode::origin_unreachable:
      return {502, "destination_unavailable"};
    case ErrorCode::origin_timeout:
      return {504, "http_response_timeout"};
    case ErrorCode::origin_broken:
      return {502, "http_response_incomplete"};
    case ErrorCode::too_large:
      if (!is_of_origin) {
        return {413, "http_request_error"};
      }
      return {502, contains(error.what(), "header") ? "http_response_header_section_size"
                                                    : "http_response_body_size"};
    case ErrorCode::overloaded:
      return {503, "connection_limit_reached"};
    default:
      return {400, "http_request_error"};
  }
}

// RFC 8941, section 3.3.3.
std::string structured_string(std::string_view text) {
  std::string quoted = "\"";
  for (const char c : text) {
    quoted.append(c == '"' || c == '\\' ? "\\" : "").push_back(is_ascii(c) ? c : '?');
  }
  return quoted + '"';
}

}  // namespace

http::Response response_for(const Error& error, bool is_of_origin) {
  Verdict verdict = verdict_on(error, is_of_origin);
  if (const auto* refusal = dynamic_cast<const Refusal*>(&error)) {
    verdict = {refusal->status(), refusal->status() == 508 ? "proxy_loop_detected" : verdict.type};
  }
  const std::string message = printable(error.what());
  http::Response response{verdict.status,
                          {{"Content-Type", "text/plain; charset=utf-8"},
                           {"X-Content-Type-Options", "nosniff"},
                           {"Cache-Control", "no-store"},
                           {"Proxy-Status", concat({"Larder; error=", verdict.type,
                                                    "; details=", structured_string(message)})}},
                          http::Body(concat({"Larder: ", message, "\n"}))};
  if (verdict.status == 407) {
    response.headers.add("Proxy-Authenticate", "Basic realm=\"Larder\"");
  } else if (verdict.status == 401) {
    response.headers.add("WWW-Authenticate", "Larder-Token realm=\"Larder\"");
  } else if (verdict.status == 405) {
    response.headers.add("Allow", "POST");
  }
  return response;
}

}  // namespace larder::proxy
