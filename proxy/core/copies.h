#pragma once

#include "larder/proxy/core/store.h"
#include "larder/proxy/core/tier.h"
#include "larder/proxy/rules/plan.h"

namespace larder::proxy {

/// A plan's copies, in memory and in the tier, under either of its keys. What it hands out is as
/// the plan sees it, and what it saves in the tier is free of secrets.
/// It is used on the engine's thread only.
class Copies {
 public:
  /// `tier` may be null.
  Copies(Store& store, Tier* tier, MemoryBudget& budget)
      : store_(store), tier_(tier), budget_(budget) {}

  bool has_tier() const { return tier_ != nullptr; }

  /// The newest in memory that may answer the request, fresh or not. It does not count as a use.
  std::optional<http::StoredResponse> find(const Plan& plan);

  /// What selects the response if it is like those in memory; nothing when there are none.
  std::optional<http::Headers> selecting_for(const Plan& plan);

  void count_use(const Plan& plan, const http::StoredResponse& stored);

  /// Puts it in memory, and returns why not, if it did not.
  std::optional<http::NotStored> put(const Plan& plan, const http::StoredResponse& stored,
                                     Micros fetch_time);

  /// Drops those that would answer the request, without telling anybody.
  void drop(const Plan& plan);

  /// Like Tier::load(), which there must be.
  void load(const PlanPtr& plan, const std::function<bool(const http::StoredResponse&)>& suffices,
            bool may_wait, std::function<void(Tier::Found)> done);

 private:
  void restore(const Plan& plan, const Key& home, std::optional<http::StoredResponse>& loaded);
  void drop_under(const Key& key, const Plan& plan);

  Store& store_;
  Tier* tier_;
  MemoryBudget& budget_;
};

}  // namespace larder::proxy
