#pragma once

#include <vector>

#include "larder/proxy/record/exchange.h"
#include "larder/proxy/record/placeholders.h"
#include "larder/proxy/rules/rule_book.h"

// A secret need have no known name or shape, so a recording also hides each random word that only
// the caller knew. It may as well be an ID. So its hidden form matches no other word, and a replay
// takes it from the request to put it back in the response.
namespace larder::proxy {

/// Hides them all, but for those that a rule's pattern names.
HiddenWords hide_random_words(http::Request& request, const RuleBook& book);

/// Leaves the words that an origin gave to a call which had not sent them. Those are its data, and
/// a replay of that call could not put them back.
void hide_callers_words(std::vector<Exchange>& exchanges, const RuleBook& book);

bool repeats_a_random_word(const Exchange& exchange);

void reveal(const HiddenWords& words, http::Response& response);

}  // namespace larder::proxy
