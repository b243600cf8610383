#pragma once

#include "larder/proxy/body/memory_budget.h"
#include "larder/proxy/rules/plan.h"

namespace larder::proxy {

// A tier gets nothing in the clear that is one caller's. docs/design/formats.md has the form.

/// Whether a copy under this key is one that is sealed.
bool is_confidential(const Key& home, const http::StoredResponse& stored);

/// Leaves the headers that are readable on a sealed response.
void remove_confidential_headers(http::StoredResponse& stored);

/// The size of the body that a sealed one of this start and size holds.
uint64_t size_within_seal(std::string_view start, uint64_t size);

/// Only what a tier goes by stays readable.
http::StoredResponse sealed(http::StoredResponse stored, std::string_view seal,
                            MemoryBudget& budget);

/// Nothing unless that is its seal. Without a budget it opens the head alone.
std::optional<http::StoredResponse> unsealed(http::StoredResponse stored, std::string_view seal,
                                             MemoryBudget* budget);

/// Takes one entry of a plan's to a tier and back. The plan and keys must outlive it.
struct Sealing {
  /// Nothing if it must stay in memory. `head` is the response that the entry is, or is a piece of.
  std::optional<http::StoredResponse> to_tier(http::StoredResponse stored,
                                              const http::StoredResponse& head) const;

  /// Nothing if it is not this plan's.
  std::optional<http::StoredResponse> from_tier(http::StoredResponse loaded,
                                                bool needs_body = true) const;

  const Plan& plan;
  const Key& home;  ///< The plan's key that it belongs to.
  const Key& entry;
  MemoryBudget& budget;
};

}  // namespace larder::proxy
