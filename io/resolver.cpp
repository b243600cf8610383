#include "larder/io/resolver.h"

#include <netdb.h>

#include <system_error>

#include "larder/base/text.h"
#include "larder/cache/hash.h"

namespace larder::io {
namespace {

constexpr size_t kMostLookups = 512;
constexpr size_t kMostAddresses = 16;
constexpr uint64_t kRememberedNames = 4096;
constexpr Seconds kRememberedFor(15);

Error too_many_lookups() {
  return {ErrorCode::overloaded, "too many host names are being looked up; try again shortly"};
}

}  // namespace

Addresses system_lookup(const std::string& host) {
  const addrinfo hints{.ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (const int status = ::getaddrinfo(host.c_str(), nullptr, &hints, &found); status != 0) {
    throw Error(ErrorCode::origin_unreachable,
                concat({"cannot resolve ", quote(host), ": ", ::gai_strerror(status)}));
  }
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(found, ::freeaddrinfo);
  Addresses addresses;
  for (; found != nullptr && addresses.size() < kMostAddresses; found = found->ai_next) {
    if (const std::optional<IpAddress> address = IpAddress::from(*found->ai_addr)) {
      addresses.push_back(*address);
    }
  }
  return addresses;
}

// What lookup threads share with the resolver, which they may outlive.
struct Resolver::Mailbox {
  std::mutex mutex;
  EventLoop* loop = nullptr;  // Null once the resolver is gone.
};

Resolver::Resolver(EventLoop& loop, Lookup lookup, const Clock& clock)
    : clock_(clock),
      lookup_(std::move(lookup)),
      mailbox_(std::make_shared<Mailbox>()),
      remembered_({.capacity = kRememberedNames, .policy = "lru", .seed = random_seed()}) {
  mailbox_->loop = &loop;
}

Resolver::~Resolver() {
  const std::lock_guard lock(mailbox_->mutex);
  mailbox_->loop = nullptr;
}

std::optional<Addresses> Resolver::known(const std::string& host) {
  if (const std::optional<IpAddress> literal = IpAddress::parse(host)) {
    return Addresses{*literal};
  }
  const auto remembered = remembered_.get(host);
  if (remembered && std::chrono::abs(clock_.now() - remembered->since) < kRememberedFor) {
    return remembered->addresses;
  }
  return std::nullopt;
}

void Resolver::resolve(const std::string& host, std::weak_ptr<Callback> callback) {
  if (!waiting_.contains(host)) {
    start_lookup(host);
  }
  auto& callbacks = waiting_[host];
  if (callbacks.size() == callbacks.capacity()) {
    std::erase_if(callbacks, [](const auto& waiter) { return waiter.expired(); });
  }
  callbacks.push_back(std::move(callback));
}

void Resolver::start_lookup(const std::string& host) {
  if (waiting_.size() >= kMostLookups) {
    throw too_many_lookups();
  }
  auto look_up = [this, host, lookup = lookup_, mailbox = mailbox_] {
    Result<Addresses> result;
    try {
      result = lookup(host);
    } catch (const Error& error) {
      // A copy would share its text with the exception, which dies on this thread.
      result = Error(error.code(), error.what());
    }
    const std::lock_guard lock(mailbox->mutex);
    if (mailbox->loop != nullptr) {
      mailbox->loop->post([this, host, answer = std::move(result)] { finish(host, answer); });
    }
  };
  try {
    std::thread(std::move(look_up)).detach();
  } catch (const std::system_error&) {
    throw too_many_lookups();
  }
}

void Resolver::finish(const std::string& host, const Result<Addresses>& result) {
  if (const Addresses* addresses = std::get_if<Addresses>(&result)) {
    const Remembered answer{*addresses, clock_.now()};
    remembered_.put(host, std::make_shared<Remembered>(answer), {});
  }
  const auto waiters = waiting_.extract(host);
  for (const std::weak_ptr<Callback>& waiter : waiters.mapped()) {
    if (const std::shared_ptr<Callback> callback = waiter.lock()) {
      (*callback)(result);
    }
  }
}

}  // namespace larder::io
