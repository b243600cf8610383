#include "larder/base/setters.h"
#include "larder/client/client.h"
#include "larder/client/larder.h"

struct larder_client {
  larder::Client client;
};

struct larder_response {
  larder::Response response;
};

namespace larder {
namespace {

static_assert(LARDER_KEEP_PINNED == static_cast<int>(Keep::pinned));
static_assert(LARDER_LOW_MEMORY == static_cast<int>(Event::low_memory));
static_assert(LARDER_OFFLINE == static_cast<int>(ErrorCode::offline));

thread_local std::string last_error;

// No exception may reach a C caller.
template <class Action>
larder_code guarded(Action action) noexcept {
  try {
    action();
    return LARDER_OK;
  } catch (const Error& error) {
    last_error = error.what();
    return static_cast<larder_code>(error.code());
  } catch (const UsageError& error) {
    last_error = error.what();
    return LARDER_BAD_ARGUMENT;
  } catch (const std::exception& error) {
    last_error = error.what();
    return LARDER_INTERNAL_ERROR;
  }
}

template <class T>
T* required(T* pointer, std::string_view name) {
  if (pointer == nullptr) {
    throw UsageError(concat({name, " must not be NULL"}));
  }
  return pointer;
}

template <class Visit>
void for_each_pair(const char* const* pairs, Visit visit) {
  for (; pairs != nullptr && *pairs != nullptr; pairs += 2) {
    visit(pairs[0], required(pairs[1], "a value"));
  }
}

void apply_setting(std::string_view name, std::string_view value, ConnectionOptions& connection,
                   LocalCacheOptions& local) {
  parse_choice<Setter>(name, {{"token", set_text(connection.token)},
                              {"tls", set(connection.tls, parse_switch)},
                              {"ca-file", set_text(connection.ca_file)},
                              {"timeout", set_timeout(connection.timeout)},
                              {"tolerance", set_count(local.tolerance, 0, 1'000'000)}})(value);
}

const char* hand_out(std::string_view bytes, size_t* size) {
  if (size != nullptr) {
    *size = bytes.size();
  }
  return bytes.empty() ? "" : bytes.data();
}

}  // namespace
}  // namespace larder

using larder::guarded;
using larder::required;

const char* larder_last_error() {
  return larder::last_error.c_str();
}

larder_code larder_open(const char* proxies, const char* folder, uint64_t memory_bytes,
                        uint64_t flash_bytes, const char* const* settings, larder_client** client) {
  return guarded([&] {
    *required(client, "client") = nullptr;
    const std::vector<std::string_view> addresses =
        larder::split(required(proxies, "proxies"), ',');
    larder::ConnectionOptions connection;
    connection.proxies.assign(addresses.begin(), addresses.end());
    larder::LocalCacheOptions local{folder == nullptr ? "" : folder, memory_bytes, flash_bytes};
    larder::for_each_pair(settings, [&](const char* name, const char* value) {
      larder::apply_setting(name, value, connection, local);
    });
    *client = new larder_client{larder::Client(connection, local)};
  });
}

void larder_close(larder_client* client) {
  delete client;
}

larder_code larder_get(larder_client* client, const char* url, larder_response** response) {
  return larder_fetch(client, "GET", url, nullptr, nullptr, 0, LARDER_KEEP_AUTOMATIC, response);
}

larder_code larder_fetch(larder_client* client, const char* method, const char* url,
                         const char* const* headers, const void* body, size_t body_size,
                         larder_keep keep, larder_response** response) {
  return larder_fetch_cached(client, method, url, headers, body, body_size, keep, 0, response);
}

larder_code larder_fetch_cached(larder_client* client, const char* method, const char* url,
                                const char* const* headers, const void* body, size_t body_size,
                                larder_keep keep, int32_t cache_for_seconds,
                                larder_response** response) {
  return guarded([&] {
    *required(response, "response") = nullptr;
    larder::Request request{required(url, "url"), required(method, "method")};
    larder::for_each_pair(
        headers, [&](const char* name, const char* value) { request.headers.add(name, value); });
    if (body_size > 0) {
      request.body = larder::http::Body(
          std::string(static_cast<const char*>(required(body, "body")), body_size));
    }
    request.keep = static_cast<larder::Keep>(keep);
    request.cache_for = larder::Seconds(cache_for_seconds);
    *response = new larder_response{required(client, "client")->client.fetch(request)};
  });
}

larder_code larder_notify(larder_client* client, larder_event event) {
  return guarded(
      [&] { required(client, "client")->client.notify(static_cast<larder::Event>(event)); });
}

larder_code larder_refresh(larder_client* client, uint64_t byte_budget) {
  return guarded([&] { required(client, "client")->client.refresh(byte_budget); });
}

larder_code larder_forget(larder_client* client, const char* url) {
  return guarded([&] {
    larder::Client& inner = required(client, "client")->client;
    url == nullptr ? inner.forget_everything() : inner.forget(url);
  });
}

int larder_response_status(const larder_response* response) {
  return response->response.status;
}

larder_outcome larder_response_outcome(const larder_response* response) {
  return static_cast<larder_outcome>(response->response.outcome);
}

int64_t larder_response_age(const larder_response* response) {
  return response->response.age.count();
}

uint32_t larder_response_versions_behind(const larder_response* response) {
  return response->response.versions_behind;
}

const char* larder_response_body(const larder_response* response, size_t* size) {
  return larder::hand_out(response->response.body.view(), size);
}

const char* larder_response_header(const larder_response* response, const char* name,
                                   size_t* size) {
  const std::optional<std::string_view> value = response->response.headers.first(name);
  return value ? larder::hand_out(*value, size) : nullptr;
}

void larder_response_free(larder_response* response) {
  delete response;
}
