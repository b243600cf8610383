#include "larder/proxy/tier/redis/node.h"

#include <hiredis/async.h>

#include "larder/base/text.h"
#include "larder/base/units.h"

namespace larder::proxy::redis {
namespace {

// With commands outstanding, this long without any traffic means that it hangs.
constexpr Millis kLongestSilence(500);
constexpr Millis kSilenceStep(100);
constexpr Millis kReconnectDelay(250);
constexpr Millis kLongestLookup(5000);

constexpr size_t kMostPendingCommands = 16'384;
constexpr size_t kMostPendingBytes = 32 * kMiB;

Value to_value(const redisReply& reply) {
  Value value;
  if (reply.type == REDIS_REPLY_INTEGER) {
    value.kind = Value::Kind::integer;
    value.integer = reply.integer;
  } else if (reply.type == REDIS_REPLY_ARRAY) {
    value.kind = Value::Kind::list;
    for (size_t i = 0; i < reply.elements; ++i) {
      value.items.push_back(to_value(*reply.element[i]));
    }
  } else if (reply.type != REDIS_REPLY_NIL) {
    value.kind = reply.type == REDIS_REPLY_ERROR ? Value::Kind::error : Value::Kind::text;
    value.text.assign(reply.str, reply.len);
  }
  return value;
}

Node& node_of(void* data) {
  return *static_cast<Node*>(data);
}

}  // namespace

Node::Node(io::EventLoop& loop, Resolver& resolver, Address address)
    : loop_(loop),
      resolver_(resolver),
      address_(std::move(address)),
      silence_(loop, [this] { on_silence(); }),
      reconnect_(loop, [this] { connect(); }),
      reporter_(loop, [this] {
        for (auto& [done, failure] : std::exchange(failed_, {})) {
          done(std::move(failure));
        }
      }) {
  reconnect_.start_soon();
}

Node::~Node() {
  close();
}

void Node::send(Command command, Callback done) {
  const bool is_full =
      sent_.size() + unsent_.size() >= kMostPendingCommands || pending_bytes_ >= kMostPendingBytes;
  if (!trouble_.empty() || is_full) {
    failed_.emplace_back(std::move(done),
                         Value::failure(is_full ? "it does not keep up" : trouble_));
    reporter_.start_soon();
    return;
  }
  Pending pending{.command = std::move(command), .done = std::move(done)};
  for (const std::string& word : pending.command) {
    pending.bytes += word.size();
  }
  pending_bytes_ += pending.bytes;
  if (context_ == nullptr) {
    unsent_.push_back(std::move(pending));
  } else {
    write(std::move(pending));
  }
}

void Node::connect() {
  if (const std::optional<Addresses> known = resolver_.known(address_.endpoint.host)) {
    open(*known);
    return;
  }
  expect_news_within(trouble_.empty() ? kLongestSilence : kLongestLookup);
  on_resolved_ = std::make_shared<Resolver::Callback>(
      [this](const Result<Addresses>& result) { open(result); });
  try {
    resolver_.resolve(address_.endpoint.host, on_resolved_);
  } catch (const Error& error) {
    fail(error.what());
  }
}

void Node::open(const Result<Addresses>& addresses) {
  const Addresses* found = std::get_if<Addresses>(&addresses);
  if (found == nullptr || found->empty()) {
    fail("its name does not resolve");
    return;
  }
  // Redis listens on IPv4 unless it is told otherwise; later attempts try the other addresses.
  Addresses ordered = *found;
  std::stable_partition(ordered.begin(), ordered.end(),
                        [](const IpAddress& address) { return address.is_ipv4(); });
  context_ = redisAsyncConnect(ordered[attempts_++ % ordered.size()].to_string().c_str(),
                               address_.endpoint.port);
  if (context_ == nullptr || context_->err != 0) {
    fail(context_ == nullptr ? "out of memory" : context_->errstr);
    return;
  }
  attach();
  if (!address_.password.empty()) {
    greet(address_.user.empty() ? Command{"AUTH", address_.password}
                                : Command{"AUTH", address_.user, address_.password});
  }
  if (address_.database != 0) {
    greet({"SELECT", std::to_string(address_.database)});
  }
  greet({"PING"});
  for (Pending& pending : std::exchange(unsent_, {})) {
    write(std::move(pending));
  }
}

void Node::attach() {
  watcher_.emplace(loop_, context_->c.fd, [this](io::Readiness ready) { on_ready(ready); });
  interest_ = {};
  context_->data = this;
  context_->ev.data = this;
  context_->ev.addRead = [](void* data) {
    node_of(data).watch({true, node_of(data).interest_.write});
  };
  context_->ev.delRead = [](void* data) {
    node_of(data).watch({false, node_of(data).interest_.write});
  };
  context_->ev.addWrite = [](void* data) {
    node_of(data).watch({node_of(data).interest_.read, true});
  };
  context_->ev.delWrite = [](void* data) {
    node_of(data).watch({node_of(data).interest_.read, false});
  };
  context_->ev.cleanup = [](void* data) {
    Node& node = node_of(data);
    node.watcher_.reset();
    if (node.context_ != nullptr) {
      node.broken_by_ =
          node.context_->err != 0 ? node.context_->errstr : "it closed the connection";
      node.context_ = nullptr;
    }
  };
}

void Node::greet(Command command) {
  const bool is_last = command.front() == "PING";
  write({std::move(command), 0, [this, is_last](const Value& reply) {
           if (context_ == nullptr) {
             return;
           }
           if (reply.failed()) {
             fail(reply.text);
           } else if (is_last) {
             trouble_.clear();
             attempts_ = 0;
           }
         }});
}

void Node::write(Pending pending) {
  std::vector<const char*> words;
  std::vector<size_t> sizes;
  for (const std::string& word : pending.command) {
    words.push_back(word.data());
    sizes.push_back(word.size());
  }
  const auto on_reply = [](redisAsyncContext* context, void* reply, void* /*unused*/) {
    if (reply != nullptr) {
      node_of(context->data).replies_.push_back(to_value(*static_cast<redisReply*>(reply)));
    }
  };
  if (redisAsyncCommandArgv(context_, on_reply, nullptr, static_cast<int>(words.size()),
                            words.data(), sizes.data()) != REDIS_OK) {
    throw std::bad_alloc();
  }
  if (sent_.empty()) {
    expect_news_within(kLongestSilence);
  }
  pending.command = {};
  sent_.push_back(std::move(pending));
}

void Node::on_ready(io::Readiness ready) {
  // The kernel takes small writes even for a Redis that hangs; only large ones show progress.
  if (ready.read || pending_bytes_ > kMiB) {
    expect_news_within(kLongestSilence);
  }
  if (ready.read) {
    redisAsyncHandleRead(context_);
  }
  if (ready.write && context_ != nullptr) {
    redisAsyncHandleWrite(context_);
  }
  if (context_ == nullptr) {
    fail(broken_by_);
  } else {
    deliver();
  }
}

void Node::expect_news_within(Millis patience) {
  patience_left_ = patience;
  silence_.start(kSilenceStep);
}

// Silence is counted in steps, so that a stall of this process is not held against Redis.
void Node::on_silence() {
  patience_left_ -= kSilenceStep;
  if (patience_left_ > Millis(0)) {
    silence_.start(kSilenceStep);
  } else {
    fail("it does not answer");
  }
}

void Node::watch(io::Readiness interest) {
  interest_ = interest;
  if (watcher_) {
    watcher_->watch(interest);
  }
}

void Node::deliver() {
  while (!replies_.empty()) {
    // After a failover, the same name may lead to the new master.
    if (replies_.front().failed() && replies_.front().text.starts_with("READONLY")) {
      fail("it is a replica");
      return;
    }
    const Pending answered = std::move(sent_.front());
    Value reply = std::move(replies_.front());
    sent_.pop_front();
    replies_.pop_front();
    pending_bytes_ -= answered.bytes;
    answered.done(std::move(reply));
  }
  if (sent_.empty()) {
    silence_.stop();
  }
}

void Node::fail(const std::string& why) {
  trouble_ = concat({address_.endpoint.to_string(), ": ", why});
  close();
  for (std::deque<Pending>* queue : {&sent_, &unsent_}) {
    for (Pending& pending : std::exchange(*queue, {})) {
      failed_.emplace_back(std::move(pending.done), Value::failure(trouble_));
    }
  }
  replies_.clear();
  pending_bytes_ = 0;
  on_resolved_.reset();
  silence_.stop();
  reporter_.start_soon();
  reconnect_.start(kReconnectDelay);
}

void Node::close() {
  if (context_ != nullptr) {
    redisAsyncFree(std::exchange(context_, nullptr));
  }
}

}  // namespace larder::proxy::redis
