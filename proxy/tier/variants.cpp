#include "larder/proxy/tier/variants.h"

#include "larder/base/text.h"
#include "larder/cache/disk/response_codec.h"

namespace larder::proxy {

std::string variant_name(const http::StoredResponse& response) {
  return to_hex(http::variant_hash(response.selecting));
}

std::optional<http::StoredResponse> choose_variant(const std::vector<http::Body>& encoded,
                                                   const http::Headers& request,
                                                   MemoryBudget& budget) {
  std::optional<http::StoredResponse> chosen;
  for (const http::Body& bytes : encoded) {
    std::optional<http::StoredResponse> variant = disk::decode_response(bytes);
    if (variant && http::may_answer(*variant, request) &&
        (!chosen || variant->received > chosen->received)) {
      chosen = std::move(variant);
    }
  }
  if (!chosen || budget.exhausted()) {
    return std::nullopt;
  }
  // A copy, since a slice would keep the other variants' bytes alive uncounted.
  chosen->response.body = budget.track(chosen->response.body.view());
  return chosen;
}

}  // namespace larder::proxy
