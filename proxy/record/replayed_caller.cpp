#include "larder/proxy/record/replayed_caller.h"

#include <algorithm>

#include "larder/proxy/record/secrets.h"

namespace larder::proxy {
namespace {

constexpr size_t kMostCompared = 1024;

ptrdiff_t count_shared(const Exchange& answer, const std::set<std::string>& marks) {
  return std::ranges::count_if(answer.caller,
                               [&](const std::string& mark) { return marks.contains(mark); });
}

}  // namespace

ReplayedCaller::ReplayedCaller(const http::Request& request, const MarkedWords& variables)
    : variables_(&variables), tokens_(caller_of(request)) {
  const KnownSecrets secrets = secrets_of(request);
  sent_variables_ = variables.variables_among(secrets);
  hint_ = secrets.names().empty() ? "" : hint_at(secrets);
}

ptrdiff_t ReplayedCaller::likeness_to(std::span<const Exchange> answers) const {
  ptrdiff_t most = 0;
  for (const Exchange& answer : answers.first(std::min(answers.size(), kMostCompared))) {
    most = std::max(most, count_shared(answer, tokens_));
  }
  return most;
}

size_t ReplayedCaller::choose(std::span<const Exchange> answers,
                              const std::set<size_t>& unused) const {
  const size_t start = std::min(unused.empty() ? answers.size() : *unused.begin(),
                                answers.size() - std::min(answers.size(), kMostCompared));
  answers = answers.first(std::min(answers.size(), start + kMostCompared));
  // Where one is not set, the command's default for it may be another's dummy.
  const bool knows_variables =
      std::ranges::none_of(answers.subspan(start), [&](const Exchange& answer) {
        return std::ranges::any_of(answer.caller, [&](const std::string& mark) {
          return variables_->lacks_variable(mark);
        });
      });
  const auto rank_of = [&](size_t i) {
    const std::set<std::string>& marks = answers[i].caller;
    const ptrdiff_t shared = count_shared(answers[i], sent_variables_);
    const bool is_alike =
        sent_variables_.empty() ? std::ranges::none_of(marks, is_mark_of_variable) : shared > 0;
    return std::tuple(count_shared(answers[i], tokens_), unused.contains(i),
                      knows_variables && is_alike, marks.contains(hint_));
  };
  size_t chosen = start;
  for (size_t i = start + 1; i < answers.size(); ++i) {
    if (rank_of(i) > rank_of(chosen) || (rank_of(i) == rank_of(chosen) && !unused.contains(i))) {
      chosen = i;
    }
  }
  return chosen;
}

}  // namespace larder::proxy
