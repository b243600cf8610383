#include "larder/proxy/tier/redis/cluster.h"

#include "larder/base/text.h"

namespace larder::proxy::redis {
namespace {

constexpr Millis kTick(200);
constexpr int kMostRedirections = 5;

void add_once(std::vector<Endpoint>& endpoints, const Endpoint& endpoint) {
  if (std::find(endpoints.begin(), endpoints.end(), endpoint) == endpoints.end()) {
    endpoints.push_back(endpoint);
  }
}

}  // namespace

struct Cluster::Attempt {
  Command command;
  Callback done;
  int redirections = 0;
};

Cluster::Cluster(io::EventLoop& loop, std::vector<Address> seeds, Lookup lookup)
    : loop_(loop),
      seeds_(std::move(seeds)),
      resolver_(loop, std::move(lookup)),
      ticker_(loop, [this] { on_tick(); }) {
  ticker_.start(Micros(0));
}

void Cluster::send(const std::string& key, Command command, Callback done) {
  try_at(master_for(key), std::make_shared<Attempt>(Attempt{std::move(command), std::move(done)}));
}

void Cluster::send_to(const Endpoint& node, Command command, Callback done) {
  node_at(node).send(std::move(command), std::move(done));
}

void Cluster::find_masters(const std::function<void(std::vector<Endpoint>)>& done) {
  refresh_slots([this, done](bool known) { done(known ? masters() : std::vector<Endpoint>()); });
}

std::string Cluster::trouble() {
  for (const Endpoint& master : masters()) {
    if (const std::string& trouble = node_at(master).trouble(); !trouble.empty()) {
      return trouble;
    }
  }
  return "";
}

Node& Cluster::node_at(const Endpoint& endpoint) {
  const std::string name = endpoint.to_string();
  if (const auto found = nodes_.find(name); found != nodes_.end()) {
    return found->second;
  }
  Address address = seeds_.front();
  address.endpoint = endpoint;
  return nodes_.try_emplace(name, loop_, resolver_, std::move(address)).first->second;
}

const Endpoint& Cluster::master_for(std::string_view key) const {
  const int64_t slot = is_sharded() ? slot_of(key) : 0;
  for (const SlotRange& range : slots_) {
    if (slot >= range.first && slot <= range.last) {
      return range.master;
    }
  }
  return seeds_.front().endpoint;
}

std::vector<Endpoint> Cluster::masters() const {
  std::vector<Endpoint> endpoints;
  for (const SlotRange& range : slots_) {
    add_once(endpoints, range.master);
  }
  return is_sharded() ? endpoints : std::vector{seeds_.front().endpoint};
}

std::vector<Endpoint> Cluster::known_nodes() const {
  std::vector<Endpoint> endpoints = masters();
  for (const SlotRange& range : slots_) {
    for (const Endpoint& replica : range.replicas) {
      add_once(endpoints, replica);
    }
  }
  for (const Address& seed : seeds_) {
    add_once(endpoints, seed.endpoint);
  }
  return endpoints;
}

void Cluster::try_at(const Endpoint& endpoint, const std::shared_ptr<Attempt>& attempt) {
  node_at(endpoint).send(attempt->command, [this, endpoint, attempt](Value reply) {
    const std::optional<Redirection> redirection = parse_redirection(reply, endpoint);
    if (!redirection || ++attempt->redirections > kMostRedirections) {
      attempt->done(std::move(reply));
      return;
    }
    if (redirection->lasting) {
      slots_are_doubtful_ = true;
    } else {
      node_at(redirection->node).send({"ASKING"}, [](const Value& /*reply*/) {});
    }
    try_at(redirection->node, attempt);
  });
}

// The nodes take turns, since any one of them may be cut off from the others.
void Cluster::refresh_slots(std::function<void(bool)> done) {
  const std::vector<Endpoint> candidates = known_nodes();
  Endpoint asked;
  for (size_t tried = 0; tried < candidates.size(); ++tried) {
    asked = candidates[next_to_ask_++ % candidates.size()];
    if (node_at(asked).trouble().empty()) {
      break;
    }
  }
  node_at(asked).send(
      {"CLUSTER", "SLOTS"}, [this, asked, done = std::move(done)](const Value& reply) {
        // An ACL user of a single Redis need not be allowed the command.
        const bool is_single = reply.failed() && !is_sharded() &&
                               (reply.text.starts_with("ERR") || reply.text.starts_with("NOPERM"));
        if (!reply.items.empty()) {
          slots_ = parse_slots(reply, asked);
        }
        const bool known = is_single || !reply.items.empty();
        slots_are_doubtful_ = !known;
        done(known);
      });
}

void Cluster::on_tick() {
  if (slots_are_doubtful_ || !trouble().empty()) {
    refresh_slots([](bool /*known*/) {});
  }
  const std::vector<Endpoint> known = known_nodes();
  std::erase_if(nodes_, [&](const auto& node) {
    const auto is_it = [&](const Endpoint& endpoint) { return endpoint.to_string() == node.first; };
    return node.second.idle() && std::none_of(known.begin(), known.end(), is_it);
  });
  ticker_.start(kTick);
}

}  // namespace larder::proxy::redis
