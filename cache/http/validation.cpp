#include "larder/cache/http/validation.h"

#include "larder/base/text.h"
#include "larder/cache/http/date.h"

namespace larder::http {
namespace {

std::string_view opaque_tag(std::string_view entity_tag) {
  return is_weak_tag(entity_tag) ? entity_tag.substr(2) : entity_tag;
}

// These describe the stored bytes, which an update does not replace (RFC 9111, section 3.2).
bool describes_stored_bytes(std::string_view name) {
  return is_one_of(name, {"Content-Length", "Content-Encoding", "Content-Range", "Content-MD5",
                          "Content-Digest", "Repr-Digest", "Digest"});
}

// RFC 9111, sections 4.3.4 and 4.3.5.
bool describes_another_body(const Response& stored, const Response& update) {
  const auto stored_tag = stored.headers.first("ETag");
  const auto new_tag = update.headers.first("ETag");
  const auto stored_date = stored.headers.first("Last-Modified");
  const auto new_date = update.headers.first("Last-Modified");
  const bool other_tag = new_tag && stored_tag && !tags_match_weakly(*new_tag, *stored_tag);
  const bool other_date = new_date && stored_date && *new_date != *stored_date &&
                          parse_date(*new_date, {}) != parse_date(*stored_date, {});
  if (update.status == 304) {
    const bool unknown_strong_tag = new_tag && !stored_tag && !is_weak_tag(*new_tag);
    return new_tag && stored_tag ? other_tag : other_date || unknown_strong_tag;
  }
  const auto length = update.headers.first("Content-Length");
  // The body of a large response is kept apart.
  const uint64_t stored_length = parse_unsigned(stored.headers.first("Content-Length").value_or(""))
                                     .value_or(stored.body.size());
  return update.status != stored.status || other_tag || other_date || (new_tag && !stored_tag) ||
         (new_date && !stored_date) || (length && parse_unsigned(*length) != stored_length);
}

}  // namespace

bool is_weak_tag(std::string_view entity_tag) {
  return entity_tag.starts_with("W/");
}

bool tags_match_weakly(std::string_view a, std::string_view b) {
  return opaque_tag(a) == opaque_tag(b);
}

bool is_conditional(const Headers& request) {
  return request.has("If-None-Match") || request.has("If-Modified-Since");
}

Request with_validators(Request request, const Headers& stored) {
  request.headers.remove("If-None-Match");
  request.headers.remove("If-Modified-Since");
  if (const auto tag = stored.first("ETag")) {
    request.headers.add("If-None-Match", *tag);
  }
  if (const auto modified = stored.first("Last-Modified")) {
    request.headers.add("If-Modified-Since", *modified);
  }
  return request;
}

bool is_for_whole_body(const Request& request) {
  return request.method == "GET" && !request.headers.has("Range");
}

Request for_whole_body(Request request) {
  request.method = "GET";
  for (const std::string_view name : {"If-None-Match", "If-Modified-Since", "Range", "If-Range"}) {
    request.headers.remove(name);
  }
  return request;
}

std::optional<Response> freshen(const Response& stored, const Response& update) {
  if (describes_another_body(stored, update)) {
    return std::nullopt;
  }
  // The stored tag stays: it is weak when the body was decoded on its way in.
  const auto is_taken = [&](std::string_view name) {
    const bool keeps_tag = equals_ignoring_case(name, "ETag") && stored.headers.has("ETag");
    return !describes_stored_bytes(name) && !keeps_tag;
  };
  Response freshened = stored;
  freshened.headers.remove_if(
      [&](std::string_view name) { return is_taken(name) && update.headers.has(name); });
  // The stored cookie was for whoever fetched the response.
  freshened.headers.remove("Set-Cookie");
  for (const Header header : update.headers) {
    if (is_taken(header.name)) {
      freshened.headers.add(header.name, header.value);
    }
  }
  constexpr size_t kMostHeaderBytes = 262'144;
  return freshened.headers.bytes() <= kMostHeaderBytes ? std::optional(freshened) : std::nullopt;
}

}  // namespace larder::http
