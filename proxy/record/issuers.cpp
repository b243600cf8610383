#include "larder/proxy/record/issuers.h"

#include <algorithm>

#include "larder/proxy/record/placeholders.h"

namespace larder::proxy {

void Issuers::note(const void* call, const Exchange& answer) {
  const auto read = [&](std::string_view text) {
    for (const std::string_view token : placeholders_in(text)) {
      if (!answer.caller.contains(std::string(token))) {
        calls_[std::string(token)].insert(call);
      }
    }
  };
  read(answer.response.body.view());
  for (const http::Header header : answer.response.headers) {
    read(header.value);
  }
}

bool Issuers::are_for_others(std::span<const Exchange> answers,
                             const std::set<std::string>& tokens) const {
  const auto issuers_of = [&](const std::set<std::string>& marks) {
    std::set<const void*> calls;
    for (const std::string& mark : marks) {
      if (const auto found = calls_.find(mark); found != calls_.end()) {
        calls.insert(found->second.begin(), found->second.end());
      }
    }
    return calls;
  };
  const std::set<const void*> own = issuers_of(tokens);
  return !own.empty() && std::ranges::all_of(answers, [&](const Exchange& answer) {
    const std::set<const void*> theirs = issuers_of(answer.caller);
    return !theirs.empty() &&
           std::ranges::none_of(theirs, [&](const void* call) { return own.contains(call); });
  });
}

}  // namespace larder::proxy
