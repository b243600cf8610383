#include "larder/io/http_server.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/http.h>
#include <event2/keyvalq_struct.h>
#include <event2/listener.h>

#include <stdexcept>

#include "larder/base/units.h"

namespace larder::io {
namespace {

void send_response(evhttp_request* request, const http::Response& response) {
  evkeyvalq* headers = evhttp_request_get_output_headers(request);
  for (const http::Header header : response.headers) {
    evhttp_add_header(headers, std::string(header.name).c_str(), std::string(header.value).c_str());
  }
  if (evhttp_request_get_command(request) != EVHTTP_REQ_HEAD && !response.body.empty()) {
    const auto release = [](const void* /*data*/, size_t /*size*/, void* body) {
      delete static_cast<http::Body*>(body);
    };
    evbuffer_add_reference(evhttp_request_get_output_buffer(request), response.body.view().data(),
                           response.body.size(), release, new http::Body(response.body));
  }
  evhttp_send_reply(request, response.status, nullptr, nullptr);
}

// Left to itself, libevent 2.1 closes a connection's socket and only then takes it out of epoll, by
// when another thread may have been given its number. A stream that owns the socket closes it last.
bufferevent* new_stream(event_base* base, void* /*unused*/) {
  return bufferevent_socket_new(base, -1, BEV_OPT_CLOSE_ON_FREE);
}

}  // namespace

HttpServer::HttpServer(EventLoop& loop, FileDescriptor listener, Handler handler)
    : handler_(std::move(handler)),
      server_(evhttp_new(loop.base()), evhttp_free),
      resume_(loop, [this] {
        const auto enable = [](evhttp_bound_socket* bound, void* /*unused*/) {
          evconnlistener_enable(evhttp_bound_socket_get_listener(bound));
        };
        evhttp_foreach_bound_socket(server_.get(), enable, nullptr);
        resume_.start(Seconds(1));
      }) {
  evhttp* server = server_.get();
  evhttp_set_allowed_methods(server, EVHTTP_REQ_GET | EVHTTP_REQ_HEAD);
  evhttp_set_max_headers_size(server, 64 * kKiB);
  evhttp_set_max_body_size(server, 0);
  evhttp_set_timeout(server, 60);
  evhttp_set_bevcb(server, new_stream, nullptr);
  evhttp_set_gencb(
      server,
      [](evhttp_request* request, void* self) { static_cast<HttpServer*>(self)->handle(request); },
      this);
  evhttp_bound_socket* bound = evhttp_accept_socket_with_handle(server, listener.release());
  if (bound == nullptr) {
    throw std::runtime_error("cannot start an HTTP server");
  }
  // Out of descriptors, libevent would spin on the listener. Its error callback has no pointer
  // to this object, so the listener stays off until the next tick of resume_.
  evconnlistener_set_error_cb(
      evhttp_bound_socket_get_listener(bound),
      [](evconnlistener* failed, void*) { evconnlistener_disable(failed); });
  resume_.start(Seconds(1));
}

void HttpServer::handle(evhttp_request* incoming) {
  http::Request request{.url = evhttp_request_get_uri(incoming)};
  if (evhttp_request_get_command(incoming) == EVHTTP_REQ_HEAD) {
    request.method = "HEAD";
  }
  const evkeyval* header = evhttp_request_get_input_headers(incoming)->tqh_first;
  for (; header != nullptr; header = header->next.tqe_next) {
    request.headers.add(header->key, header->value);
  }
  handler_(request,
           [incoming](const http::Response& response) { send_response(incoming, response); });
}

}  // namespace larder::io
