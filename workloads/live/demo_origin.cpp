#include "larder/workloads/live/demo_origin.h"

#include <cstring>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/base/units.h"
#include "larder/cache/hash.h"
#include "larder/cache/http/answer.h"
#include "larder/cache/random.h"
#include "larder/io/socket.h"

namespace larder::workloads {
namespace {

constexpr uint64_t kLargestBody = 256 * kMiB;

std::optional<std::string_view> query_parameter(std::string_view target, std::string_view name) {
  const size_t query = target.find('?');
  if (query != std::string_view::npos) {
    for (const std::string_view parameter : split(target.substr(query + 1), '&')) {
      if (parameter.starts_with(name) && parameter.substr(name.size()).starts_with('=')) {
        return parameter.substr(name.size() + 1);
      }
    }
  }
  return std::nullopt;
}

// The number that the path ends with, or else one made from the path.
uint64_t object_number(std::string_view target) {
  const std::string_view path = target.substr(0, target.find('?'));
  return parse_unsigned(path.substr(path.rfind('/') + 1)).value_or(hash_bytes(path));
}

}  // namespace

std::string demo_body(std::string_view target, uint64_t size) {
  constexpr size_t kLineLength = 64;
  std::string body = concat({"Larder's demo origin, serving ", printable(target), "\n"});
  const size_t first = body.size();
  body.resize(std::max<size_t>(first, size) + sizeof(uint64_t));
  Random random(hash_bytes(target));
  for (size_t offset = first; offset < size; offset += sizeof(uint64_t)) {
    // Eight letters from a to p.
    const uint64_t letters = (random.next() & 0x0f0f0f0f0f0f0f0f) + 0x6161616161616161;
    std::memcpy(&body[offset], &letters, sizeof letters);
  }
  body.resize(size);
  for (size_t offset = first + kLineLength; offset < size; offset += kLineLength) {
    body[offset] = '\n';
  }
  return body;
}

DemoOrigin::DemoOrigin(io::EventLoop& loop, DemoOriginOptions options)
    : loop_(loop),
      options_(std::move(options)),
      server_(loop, listen(), [this](const http::Request& request, const auto& respond) {
        try {
          handle(request, respond);
        } catch (const UsageError& error) {
          respond(
              {400, {{"Content-Type", "text/plain"}}, http::Body(concat({error.what(), "\n"}))});
        }
      }) {}

FileDescriptor DemoOrigin::listen() {
  FileDescriptor listener = io::listen_on(options_.listen);
  endpoint_ = io::local_endpoint(listener.get());
  return listener;
}

void DemoOrigin::handle(const http::Request& request, const io::HttpServer::Respond& respond) {
  const std::optional<std::string_view> asked = query_parameter(request.url, "delay");
  // A slow origin is still a healthy one.
  const Millis usual = request.url == "/healthz" ? Millis(0) : options_.delay;
  const Millis delay = asked ? std::min<Millis>(parse_duration(*asked), Seconds(600)) : usual;
  http::Response response = response_for(request);
  if (delay == Millis(0)) {
    respond(response);
    return;
  }
  const auto place = delayed_.emplace(delayed_.end());
  *place =
      std::make_unique<io::Timer>(loop_, [this, place, respond, response = std::move(response)] {
        respond(response);
        delayed_.erase(place);
      });
  (*place)->start(delay);
}

http::Response DemoOrigin::response_for(const http::Request& request) const {
  const std::string& target = request.url;
  const std::optional<std::string_view> asked = query_parameter(target, "size");
  const uint64_t size = asked ? parse_size(*asked) : options_.sizes(object_number(target));
  if (size > kLargestBody) {
    throw UsageError("the demo origin's bodies are at most " + format_size(kLargestBody));
  }
  http::Response response{200, options_.headers, http::Body(demo_body(target, size))};
  http::Headers& headers = response.headers;
  if (!headers.has("Content-Type")) {
    headers.add("Content-Type", "text/plain");
  }
  headers.add(kDemoHeader, std::to_string(size));
  if (const std::optional<std::string_view> max_age = query_parameter(target, "max-age")) {
    headers.add("Cache-Control", "max-age=" + std::to_string(parse_count(*max_age, 0, INT32_MAX)));
  } else if (!options_.cache_control.empty()) {
    headers.add("Cache-Control", options_.cache_control);
  }
  if (options_.etag) {
    headers.add("ETag", concat({"\"", to_hex(hash_bytes(target, size)), "\""}));
  }
  http::tailor(response, request, system_clock().now());
  return response;
}

}  // namespace larder::workloads
