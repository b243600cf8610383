#include "larder/proxy/record/har.h"

#include <array>
#include <nlohmann/json.hpp>

#include "larder/base/files.h"
#include "larder/base/text.h"
#include "larder/cache/http/url.h"
#include "larder/proxy/body/base64.h"
#include "larder/proxy/rules/query.h"

namespace larder::proxy {
namespace {

using Json = nlohmann::ordered_json;
using Ending = Exchange::Ending;

constexpr std::string_view kCreator = "Larder";
constexpr std::string_view kFormatVersion = "1";
constexpr uint64_t kLargestHar = kGiB;
constexpr std::array<std::string_view, 4> kEndingNames = {"whole", "failed", "abandoned",
                                                          "lacking"};

// Writing.

Json json_of(const http::Headers& headers) {
  Json list = Json::array();
  for (const http::Header header : headers) {
    list.push_back({{"name", header.name}, {"value", header.value}});
  }
  return list;
}

// A request's has no place in the format for its encoding.
void add_body(const http::Headers& headers, std::string_view body, const char* encoding,
              Json& into) {
  const bool is_text = utf8_prefix_length(body) == body.size() && !contains(body, '\0');
  into["mimeType"] = headers.first("Content-Type").value_or("");
  into["text"] = is_text ? std::string(body) : to_base64(body);
  if (!is_text) {
    into[encoding] = "base64";
  }
}

Json json_of(const http::Request& request) {
  Json query = Json::array();
  for (const Parameter& parameter : parameters_of(request.url)) {
    query.push_back({{"name", http::decode_escapes(parameter.name)},
                     {"value", http::decode_escapes(parameter.value)}});
  }
  Json json = {{"method", request.method},
               {"url", request.url},
               {"httpVersion", "HTTP/1.1"},
               {"cookies", Json::array()},
               {"headers", json_of(request.headers)},
               {"queryString", query},
               {"headersSize", -1},
               {"bodySize", request.body.size()}};
  if (!request.body.empty()) {
    add_body(request.headers, request.body.view(), "_encoding", json["postData"]);
  }
  return json;
}

Json json_of(const http::Response& response) {
  Json content = {{"size", response.body.size()}};
  add_body(response.headers, response.body.view(), "encoding", content);
  return {{"status", response.status},
          {"statusText", ""},
          {"httpVersion", "HTTP/1.1"},
          {"cookies", Json::array()},
          {"headers", json_of(response.headers)},
          {"content", content},
          {"redirectURL", response.headers.first("Location").value_or("")},
          {"headersSize", -1},
          {"bodySize", -1}};
}

// Times would change at each recording.
Json json_of(const Exchange& exchange) {
  const auto time = exchange.waited.count();
  Json entry = {{"startedDateTime", "1970-01-01T00:00:00.000Z"},
                {"time", time},
                {"request", json_of(exchange.request)},
                {"response", json_of(exchange.response)},
                {"cache", Json::object()},
                {"timings", {{"send", 0}, {"wait", time}, {"receive", 0}}}};
  if (exchange.ending != Ending::whole) {
    entry["_ending"] = kEndingNames.at(static_cast<size_t>(exchange.ending));
  }
  if (exchange.error) {
    entry["_error"] = {{"code", to_string(exchange.error->code())},
                       {"message", exchange.error->what()}};
  }
  if (!exchange.caller.empty()) {
    entry["_caller"] = exchange.caller;
  }
  return entry;
}

// Reading. These throw UsageError or Json::exception.

// Writers differ on leaving a member out and making it null.
const Json& member_of(const Json& object, const char* name) {
  static const Json absent;
  const auto found = object.find(name);
  return found != object.end() ? *found : absent;
}

std::string text_at(const Json& object, const char* name) {
  const Json& value = member_of(object, name);
  return value.is_null() ? "" : value.get<std::string>();
}

// Browsers list HTTP/2's own fields too, and put several cookies in one value.
http::Headers headers_in(const Json& message) {
  http::Headers headers;
  for (const Json& header : member_of(message, "headers")) {
    const std::string name = text_at(header, "name");
    const std::string value = text_at(header, "value");
    for (const std::string_view line :
         value.empty() ? std::vector<std::string_view>{""} : split(value, '\n')) {
      if (http::is_token(name) && std::none_of(line.begin(), line.end(),
                                               [](char c) { return is_control(c) && c != '\t'; })) {
        headers.add(name, line);
      }
    }
  }
  http::remove_hop_by_hop(headers);
  return headers;
}

http::Body body_in(const Json& content) {
  std::optional<std::string> bytes = text_at(content, "text");
  if (text_at(content, "encoding") == "base64" || text_at(content, "_encoding") == "base64") {
    bytes = from_base64(*bytes);
  }
  if (!bytes) {
    throw UsageError("its body is not base64");
  }
  if (bytes->size() > kLargestRecordedBody) {
    throw UsageError("its body is over the limit of " + format_size(kLargestRecordedBody));
  }
  return http::Body(std::move(*bytes));
}

http::Request request_in(const Json& json) {
  const Json& data = member_of(json, "postData");
  http::Request request{json.at("url").get<std::string>(), json.at("method").get<std::string>(),
                        headers_in(json), body_in(data)};
  if (request.body.empty()) {
    std::vector<std::string> fields;
    for (const Json& field : member_of(data, "params")) {
      fields.push_back(concat({text_at(field, "name"), "=", text_at(field, "value")}));
    }
    request.body = http::Body(join(fields, "&"));
  }
  if (const std::string type = text_at(data, "mimeType");
      !type.empty() && !request.headers.has("Content-Type")) {
    request.headers.add("Content-Type", type);
  }
  return request;
}

void read_ending(const Json& entry, Exchange& exchange) {
  const std::string name = text_at(entry, "_ending");
  const auto* ending =
      std::find(kEndingNames.begin(), kEndingNames.end(), name.empty() ? "whole" : name);
  if (ending == kEndingNames.end()) {
    throw UsageError("its _ending is none that this release knows");
  }
  exchange.ending = static_cast<Ending>(ending - kEndingNames.begin());
  exchange.waited = Millis(std::clamp<int64_t>(entry.value("time", int64_t{0}), 0, INT32_MAX));
  if (exchange.ending == Ending::failed || exchange.ending == Ending::lacking) {
    const Json& error = entry.at("_error");
    const auto* code =
        std::find_if(kProxyErrorCodes.begin(), kProxyErrorCodes.end(),
                     [&](ErrorCode one) { return to_string(one) == text_at(error, "code"); });
    exchange.error.emplace(code != kProxyErrorCodes.end() ? *code : ErrorCode::origin_broken,
                           text_at(error, "message"));
  }
}

// Others keep the origin's headers beside a body that they have decoded, to UTF-8 if it is text.
void adapt_foreign(const Json& content, Exchange& exchange) {
  http::Response& response = exchange.response;
  exchange.request.headers.remove("Content-Encoding");
  if (response.headers.has("Content-Encoding")) {
    response.headers.remove("Content-Encoding");
    remove_digests(response.headers);
  }
  const std::string type(
      response.headers.first("Content-Type").value_or(text_at(content, "mimeType")));
  const std::string_view body = response.body.view();
  const size_t charset = to_lower(type).find("charset=");
  if (text_at(content, "encoding").empty() && charset != std::string::npos &&
      !std::all_of(body.begin(), body.end(), is_ascii) && !contains(to_lower(type), "utf-8")) {
    response.headers.set("Content-Type", type.substr(0, charset) + "charset=utf-8");
  }
  const bool has_none = exchange.request.method == "HEAD" || response.status == 204 ||
                        response.status == 304 || response.headers.has("Location");
  const Json& size = member_of(content, "size");
  if (body.empty() && !has_none && size.is_number() && size.get<double>() > 0) {
    exchange.ending = Ending::lacking;
    exchange.error.emplace(ErrorCode::invalid_request,
                           "it was saved without its body; save the HAR with content");
  }
}

std::optional<Exchange> exchange_in(const Json& entry, bool is_larders) {
  const Json& response = is_larders ? entry.at("response") : member_of(entry, "response");
  const Json& content = member_of(response, "content");
  Exchange exchange{request_in(entry.at("request")),
                    {response.is_null() ? 0 : response.at("status").get<int>(),
                     headers_in(response), body_in(content)}};
  const int status = exchange.response.status;
  const bool has_answer = status >= 200 && status <= 999;
  if (!is_larders) {
    adapt_foreign(content, exchange);
    return has_answer && exchange.request.url.starts_with("http")
               ? std::optional(std::move(exchange))
               : std::nullopt;
  }
  read_ending(entry, exchange);
  exchange.caller = entry.value("_caller", exchange.caller);
  if (!has_answer && (status != 0 || exchange.ending == Ending::whole)) {
    throw UsageError("its status is not one from 200 to 999");
  }
  return exchange;
}

// Without the library's code in front, and without what it quotes from the file.
std::string cause_in(const std::exception& error) {
  std::string_view text = error.what();
  text.remove_prefix(text.starts_with("[json.") ? text.find("] ") + 2 : 0);
  return printable(text.substr(0, text.find("; last read")));
}

}  // namespace

HarFile read_har(const std::string& path) {
  const std::string text = read_text_file(path, kLargestHar);
  std::string place;
  try {
    const Json document = Json::parse(text);
    const Json& log = document.at("log");
    const Json& creator = member_of(log, "creator");
    HarFile file{.is_larders = text_at(creator, "name") == kCreator};
    if (file.is_larders && text_at(creator, "version") != kFormatVersion) {
      throw UsageError("a later release wrote it");
    }
    size_t number = 0;
    for (const Json& entry : log.at("entries").get_ref<const Json::array_t&>()) {
      place = concat({"entry ", std::to_string(++number), ": "});
      if (std::optional<Exchange> exchange = exchange_in(entry, file.is_larders)) {
        file.exchanges.push_back(std::move(*exchange));
      }
    }
    return file;
  } catch (const std::exception& error) {
    const bool has_conflict = contains(text, "\n<<<<<<< ") || text.starts_with("<<<<<<< ");
    throw UsageError(concat({printable(path), " is damaged or no HAR: ",
                             has_conflict ? "it has a merge conflict" : place + cause_in(error),
                             "; mend it, or delete it and record again"}));
  }
}

std::string to_har(std::span<const Exchange> exchanges) {
  Json entries = Json::array();
  for (const Exchange& exchange : exchanges) {
    entries.push_back(json_of(exchange));
  }
  const Json log = {{"version", "1.2"},
                    {"creator", {{"name", kCreator}, {"version", kFormatVersion}}},
                    {"entries", std::move(entries)}};
  return Json{{"log", log}}.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

}  // namespace larder::proxy
