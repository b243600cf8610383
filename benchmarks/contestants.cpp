#include "larder/benchmarks/contestants.h"

#include <sys/stat.h>

#include "larder/base/text.h"
#include "larder/benchmarks/process_tree.h"

namespace larder::race {
namespace {

Contestant prepare(std::string name, Protocol protocol) {
  Contestant contestant{std::move(name), workloads::free_loopback_port(), std::move(protocol)};
  contestant.folder = std::make_shared<workloads::ScratchFolder>();
  ::chmod(contestant.folder->path().c_str(), 0755);  // Started by root, the servers change user.
  return contestant;
}

Contestant launch(Contestant contestant, std::vector<std::string> command,
                  Core core = Core::server) {
  pin_to(core);
  const std::string log = contestant.folder->write("log", "");
  contestant.process = std::make_shared<workloads::ChildProcess>(std::move(command), log);
  pin_to(Core::driver);
  try {
    contestant.process->wait_until_listening(contestant.address);
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(concat({error.what(), " ", trim(read_text_file(log))}));
  }
  return contestant;
}

Contestant launch_nginx(const Contestant& nginx, std::string_view http, std::string_view location,
                        Core core) {
  nginx.folder->write("nginx.conf", concat({R"(
daemon off; worker_processes 1; pid nginx.pid;
events { worker_connections 4096; }
http {
  access_log off; sendfile on; keepalive_requests 4000000000; keepalive_timeout 1h;
  open_file_cache max=1000;
  client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp;
  uwsgi_temp_path tmp; scgi_temp_path tmp;
  )",
                                            http, "server { listen ", nginx.address.to_string(),
                                            "; location / {", location, "} } }"}));
  return launch(nginx, {"nginx", "-p", nginx.folder->path(), "-c", "nginx.conf", "-e", "stderr"},
                core);
}

}  // namespace

void Contestant::warm(uint64_t first, uint64_t end) const {
  const Protocol& used = filler ? *filler : protocol;
  std::string request;
  Driver(address, used, 32)
      .run(
          [&](uint64_t n) -> std::string_view {
            return request = used.request(path_of(first + n));
          },
          end - first, std::chrono::hours(1));
}

std::string path_of(uint64_t key) {
  return "/objects/" + std::to_string(key);
}

Contestant start_origin(size_t body_size) {
  const Contestant origin = prepare("origin", http_protocol());
  origin.folder->write("body", std::string(body_size, 'x'));
  return launch_nginx(origin, "",
                      "root .; try_files /body =404; add_header Cache-Control max-age=3600;",
                      Core::driver);
}

Contestant start_limit(size_t body_size) {
  const Contestant limit = prepare("limit", http_protocol());
  return launch(limit,
                {"larder-race", "limit", limit.address.to_string(), std::to_string(body_size)});
}

Contestant start_memcached(size_t body_size) {
  Contestant memcached = prepare("memcached", memcached_get());
  memcached.filler = memcached_set(body_size);
  // The user matters only to root, as which memcached refuses to run.
  return launch(memcached, {"memcached", "--user=nobody", "--listen=127.0.0.1", "--threads=1",
                            "--memory-limit=2048", "--conn-limit=12000",
                            "--port=" + std::to_string(memcached.address.port)});
}

Contestant start_nginx(const Contestant& origin) {
  return launch_nginx(
      prepare("nginx", http_protocol()),
      concat(
          {"proxy_cache_path cache keys_zone=race:64m use_temp_path=off; upstream origin { server ",
           origin.address.to_string(), "; keepalive 128; keepalive_requests 4000000000; }"}),
      "proxy_pass http://origin; proxy_cache race; proxy_http_version 1.1; proxy_set_header "
      "Connection '';",
      Core::server);
}

Contestant start_varnish(const Contestant& origin) {
  const Contestant varnish = prepare("varnish", http_protocol());
  return launch(varnish, {"varnishd", "-F",
                          "-j",       "none",
                          "-T",       "none",
                          "-a",       varnish.address.to_string(),
                          "-b",       origin.address.to_string(),
                          "-n",       varnish.folder->path(),
                          "-s",       "malloc,2G",
                          "-p",       "timeout_idle=3600",
                          "-p",       "thread_queue_limit=20000",
                          "-p",       "listen_depth=4096"});
}

Contestant start_larder(const Contestant& origin, const std::vector<std::string>& flags) {
  const Contestant larder =
      prepare("larder", thrift_protocol("http://" + origin.address.to_string(),
                                        wire::Protocol::binary, ThriftCall::get));
  std::vector<std::string> command = {"larder-proxy",
                                      "--listen",
                                      larder.address.to_string(),
                                      "--metrics-listen=127.0.0.1:0",
                                      "--allow-net=127.0.0.1",
                                      "--log-level=error"};
  command.insert(command.end(), flags.begin(), flags.end());
  return launch(larder, command);
}

}  // namespace larder::race
