#include "larder/proxy/core/copies.h"

#include "larder/proxy/rules/echoes.h"
#include "larder/proxy/rules/keeping.h"

namespace larder::proxy {
namespace {

using http::StoredResponse;

// A header that selects only for caution's sake may be a key too.
bool is_selected_by_secrets(const StoredResponse& stored) {
  const http::Headers varied = http::selecting_headers({}, stored.response.headers);
  bool found = false;
  for (const http::Header field : stored.selecting) {
    const bool is_known = varied.has(field.name) || is_negotiation(field.name);
    found =
        found || (!field.value.empty() && (!is_known || http::looks_like_credential(field.name)));
  }
  return found;
}

// The own key has the others in its digest.
http::Headers harmless_among(http::Headers headers) {
  headers.remove_if(std::not_fn(http::is_harmless));
  return headers;
}

class PlansClaim final : public Tier::Claim {
 public:
  PlansClaim(PlanPtr plan, std::unique_ptr<Claim> claim, std::shared_ptr<Claim> own_claim)
      : plan_(std::move(plan)), claim_(std::move(claim)), own_claim_(std::move(own_claim)) {}

  void save(const StoredResponse& stored) override {
    const Key& home = home_of(*plan_, stored);
    const bool is_own = home != plan_->key;
    Claim* claim = is_own ? own_claim_.get() : claim_.get();
    StoredResponse anonymous = stored;
    if (is_own) {
      anonymous.selecting = harmless_among(stored.selecting);
    }
    std::optional<http::Response> hidden = Echoes(*plan_, home).hide(stored.response);
    if (claim == nullptr || !hidden || is_selected_by_secrets(anonymous)) {
      wave_through();
      return;
    }
    anonymous.response = std::move(*hidden);
    claim->save(anonymous);
    if (is_own && claim_) {
      claim_->wave_through();
    }
  }

  void wave_through() override {
    for (Claim* claim : {claim_.get(), own_claim_.get()}) {
      if (claim != nullptr) {
        claim->wave_through();
      }
    }
  }

 private:
  PlanPtr plan_;
  std::unique_ptr<Claim> claim_;  // Either may be null.
  std::shared_ptr<Claim> own_claim_;
};

std::optional<StoredResponse> newer(std::optional<StoredResponse> a,
                                    std::optional<StoredResponse> b) {
  return !a || (b && b->received > a->received) ? std::move(b) : std::move(a);
}

}  // namespace

std::optional<StoredResponse> Copies::find(const Plan& plan) {
  const auto find_under = [&](const Key& key) -> std::optional<StoredResponse> {
    const std::shared_ptr<const Object> object = store_.find(key);
    const StoredResponse* stored = object ? object->select(plan.request.headers) : nullptr;
    return stored != nullptr ? std::optional(as_seen_by(plan, *stored)) : std::nullopt;
  };
  return plan.own_key ? newer(find_under(plan.key), find_under(*plan.own_key))
                      : find_under(plan.key);
}

std::optional<http::Headers> Copies::selecting_for(const Plan& plan) {
  std::shared_ptr<const Object> object = plan.own_key ? store_.find(*plan.own_key) : nullptr;
  object = object ? object : store_.find(plan.key);
  if (!object) {
    return std::nullopt;
  }
  return http::selecting_like(object->variants.front(), plan.request.headers);
}

void Copies::count_use(const Plan& plan, const StoredResponse& stored) {
  store_.count_use(home_of(plan, stored));
}

std::optional<http::NotStored> Copies::put(const Plan& plan, const StoredResponse& stored,
                                           Micros fetch_time) {
  const Key& home = home_of(plan, stored);
  if (plan.own_key) {
    drop_under(home == plan.key ? *plan.own_key : plan.key, plan);
  }
  return store_.put(home, plan.request.headers, stored, fetch_time);
}

void Copies::drop(const Plan& plan) {
  drop_under(plan.key, plan);
  if (plan.own_key) {
    drop_under(*plan.own_key, plan);
  }
}

void Copies::drop_under(const Key& key, const Plan& plan) {
  if (store_.drop_variants(key, plan.request.headers) && has_tier()) {
    tier_->drop(key);
  }
}

void Copies::restore(const Plan& plan, const Key& home, std::optional<StoredResponse>& loaded) {
  if (!loaded) {
    return;
  }
  const http::Body as_saved = loaded->response.body;
  loaded->response = Echoes(plan, home).restore(std::move(loaded->response));
  if (http::Body& body = loaded->response.body; body.view().data() != as_saved.view().data()) {
    body = budget_.track(body.view());
  }
}

void Copies::load(const PlanPtr& plan, const std::function<bool(const StoredResponse&)>& suffices,
                  bool may_wait, std::function<void(Tier::Found)> done) {
  const auto will_do = [plan, suffices](const StoredResponse& stored) {
    return suffices(as_seen_by(*plan, stored));
  };
  auto go_on = [this, plan, will_do, may_wait, done = std::move(done)](Tier::Found own) {
    if (own.response) {
      restore(*plan, *plan->own_key, own.response);
      own.response->selecting = http::selecting_like(*own.response, plan->request.headers);
    }
    const auto finish = [this, plan, done, own_copy = own.response,
                         own_claim = std::shared_ptr(std::move(own.claim))](Tier::Found found) {
      restore(*plan, plan->key, found.response);
      const std::optional<StoredResponse> copy = newer(std::move(found.response), own_copy);
      done({copy ? std::optional(as_seen_by(*plan, *copy)) : std::nullopt,
            std::make_unique<PlansClaim>(plan, std::move(found.claim), own_claim)});
    };
    if (own.response && will_do(*own.response)) {
      finish({});
    } else {
      tier_->load({plan->key, plan->request.headers, will_do, may_wait}, finish);
    }
  };
  if (plan->own_key) {
    tier_->load({*plan->own_key, harmless_among(plan->request.headers), will_do, may_wait},
                std::move(go_on));
  } else {
    go_on({});
  }
}

}  // namespace larder::proxy
