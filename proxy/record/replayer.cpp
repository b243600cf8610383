#include "larder/proxy/record/replayer.h"

#include "larder/base/text.h"
#include "larder/cache/http/answer.h"
#include "larder/proxy/record/har.h"
#include "larder/proxy/record/hiding.h"
#include "larder/proxy/record/placeholders.h"
#include "larder/proxy/record/playback.h"
#include "larder/proxy/record/recording_folder.h"
#include "larder/proxy/record/secrets.h"
#include "larder/proxy/rules/api/judge.h"

namespace larder::proxy {
namespace {

constexpr size_t kMostReported = 20;

// A field that is all secret may be missing, as a credential may. So may a header with an account.
bool may_be_missing(const Field& field, Dummies dummies) {
  const bool is_account = field.kind == Field::Kind::header && has_placeholder(field.value);
  return (is_account && dummies == Dummies::taken) ||
         (field.kind != Field::Kind::path && fits(field.value, "", {}, dummies));
}

bool has_fitting_secrets(const std::vector<Field>& recorded, const CallKey& key,
                         Dummies dummies = Dummies::refused) {
  const auto by_name = [](const Field& a, const Field& b) { return a.name < b.name; };
  for (auto first = recorded.begin(); first != recorded.end();) {
    const auto last = std::upper_bound(first, recorded.end(), *first, by_name);
    const auto [asked, end] =
        std::equal_range(key.fields.begin(), key.fields.end(), *first, by_name);
    const bool fit = asked == end
                         ? may_be_missing(*first, dummies)
                         : std::equal(first, last, asked, end, [&](const Field& a, const Field& b) {
                             return fits(a.value, b.value, key.hidden, dummies);
                           });
    if (!fit) {
      return false;
    }
    first = last;
  }
  return true;
}

http::Request without_secrets(http::Request request) {
  Exchange exchange{std::move(request)};
  Scrubber scrubber;
  scrubber.learn(exchange);
  scrubber.scrub(exchange);
  return std::move(exchange.request);
}

void give_ids_of(const Meaning& asked, const Meaning& recorded, const RuleBook& book,
                 http::Response& response) {
  if (asked.ids == recorded.ids) {
    return;
  }
  const Conditions none;
  Judge judge({recorded, book.settings().profiles, none}, response);
  judge.add(response.body.view());
  judge.finish();
  response.headers.set(kIdPlacesHeader, to_text(judge.judgement().id_places));
  if (std::optional<std::string> body = put_in_ids(asked.ids, response)) {
    response.body = http::Body(std::move(*body));
  }
}

}  // namespace

// Another program's file has its secrets, which a replay need not repeat.
Replayer::Replayer(const std::string& path, std::shared_ptr<const RuleBook> book,
                   const std::map<std::string, std::string>& variables,
                   std::function<void(const std::string&)> report)
    : book_(std::move(book)), report_(std::move(report)) {
  for (const auto& [name, value] : variables) {
    variables_.learn(name, value);
  }
  const std::vector<std::string> files = har_files_in(path);
  if (files.empty()) {
    throw UsageError(
        concat({"--replay: ", quote(path), " has no *.har file; make some with --record"}));
  }
  for (const std::string& name : files) {
    HarFile file = read_har(name);
    Scrubber scrubber;
    for (size_t i = 0; !file.is_larders && i < file.exchanges.size(); ++i) {
      scrubber.learn({file.exchanges[i].request});
    }
    for (Exchange& exchange : file.exchanges) {
      if (!file.is_larders) {
        Exchange asked{std::move(exchange.request)};
        scrubber.scrub(asked);
        exchange.request = std::move(asked.request);
      }
      try {
        add(name, file.is_larders, std::move(exchange));
      } catch (const Error& error) {
        throw UsageError(concat({printable(name), " is damaged: ", error.what()}));
      }
    }
  }
  by_digest_.clear();
}

// Nobody else sends a browser's headers, so of those only Accept chooses among its answers.
void Replayer::add(const std::string& file, bool is_larders, Exchange exchange) {
  const CallKey key(book_, exchange.request);
  const std::string accept(key.request.headers.first("Accept").value_or(""));
  Recorded*& recorded =
      by_digest_[is_larders ? key.digest() : concat({key.digest({}, false), " ", accept})];
  if (recorded == nullptr) {
    recorded = &recorded_.emplace_back(Recorded{file, is_larders, accept, Traits(key.fields)});
    Omissions secret{.of_headers = !is_larders};
    Omissions hidden = secret;
    for (const Field& field : key.fields) {
      const bool counts = is_larders || field.kind != Field::Kind::header;
      if (counts && has_placeholder(field.value)) {
        secret.names.insert(field.name);
      }
      if (counts && (has_placeholder(field.value) || has_hidden_word(field.value))) {
        hidden.names.insert(field.name);
      }
    }
    secret.count = secret.names.size();
    hidden.count = hidden.names.size();
    std::copy_if(key.fields.begin(), key.fields.end(), std::back_inserter(recorded->with_stand_ins),
                 [&](const Field& field) { return hidden.names.contains(field.name); });
    index_[secret].emplace(key.digest(secret.names, is_larders), recorded);
    if (std::ranges::any_of(recorded->with_stand_ins, has_digest, &Field::value)) {
      index_for_dummies_[hidden].emplace(key.digest(hidden.names, is_larders), recorded);
    }
  }
  issuers_.note(recorded, exchange);
  recorded->unused.insert(recorded->answers.size());
  recorded->answers.push_back(std::move(exchange));
}

std::vector<Replayer::Recorded*> Replayer::fitting(const Index& index, const CallKey& key,
                                                   Dummies dummies) {
  std::vector<Recorded*> found;
  for (auto entry = index.begin(); entry != index.end() && found.empty(); ++entry) {
    const auto& [omissions, calls] = *entry;
    const auto [first, last] =
        calls.equal_range(key.digest(omissions.names, !omissions.of_headers));
    for (auto next = first; next != last; ++next) {
      if (has_fitting_secrets(next->second->with_stand_ins, key, dummies)) {
        found.push_back(next->second);
      }
    }
  }
  return found;
}

Replayer::Recorded* Replayer::find(const CallKey& key, const ReplayedCaller& caller) {
  if (const std::vector<Recorded*> found = fitting(index_, key, Dummies::refused); !found.empty()) {
    return std::ranges::max(found, {}, [&](const Recorded* one) {
      return std::tuple(one->accept == key.request.headers.first("Accept").value_or(""),
                        caller.likeness_to(one->answers), !one->unused.empty());
    });
  }
  // Where calls differ only in such a value, that is an ID, and a dummy names none of them.
  const std::vector<Recorded*> found = fitting(index_for_dummies_, key, Dummies::taken);
  return found.size() == 1 ? found.front() : nullptr;
}

std::shared_ptr<void> Replayer::take(io::EventLoop& loop, const ClientRequest& call,
                                     Callback& done) {
  Exchange exchange;
  try {
    exchange = answer(call);
    ++replayed_;
  } catch (const Error& error) {
    exchange = {.ending = Exchange::Ending::failed,
                .error = fail(concat({describe(call.request), " ", error.what()}))};
  }
  const auto on_overstay = [this, name = describe(call.request)] {
    return fail(
        name +
        " was given up when it was recorded, so the rest of its answer is not known; record again");
  };
  return play(loop, std::move(exchange), on_overstay, std::move(done));
}

// The message of its Error reads on from the request.
Exchange Replayer::answer(const ClientRequest& call) {
  const auto refuse = [](const std::string& why) { return Error(ErrorCode::invalid_request, why); };
  if (call.tunnel != Tunnel::none) {
    throw refuse("is a WebSocket, or no HTTP/1.1 at all, and no recording has those");
  }
  http::Request request = call.request;
  if (call.upload || !remove_codings(request.headers, request.body, true)) {
    throw refuse("has a body over the limit of max-body-size, or in an unknown coding");
  }
  const CallKey key(book_, request);
  const ReplayedCaller caller(request, variables_);
  if (Recorded* recorded = find(key, caller)) {
    return next_answer(*recorded, key, caller, request);
  }
  // A placeholder within a text stands for one word, and one with a digest for no other password.
  for (const std::optional<http::Request>& plainer :
       {std::optional(without_secrets(request)), variables_.with_dummies(request)}) {
    if (Recorded* recorded = plainer ? find(CallKey(book_, *plainer), caller) : nullptr) {
      return next_answer(*recorded, key, caller, request);
    }
  }
  // A caller with a cache of its own may have more, or less, than it had then.
  http::Request for_all = request;
  for_all.headers.remove_if(is_choosing_header);
  if (http::is_retrieval(request.method) && for_all.headers != request.headers) {
    if (Recorded* recorded = find(CallKey(book_, for_all), caller)) {
      Exchange exchange = next_answer(*recorded, key, caller, request);
      if (exchange.ending == Exchange::Ending::whole) {
        http::tailor(exchange.response, request, system_clock().now());
      }
      return exchange;
    }
  }
  throw refuse("was not recorded; " + nearest_to(key));
}

// Asking once more changes nothing, so a read gets its last answer again.
Exchange Replayer::next_answer(Recorded& recorded, const CallKey& key, const ReplayedCaller& caller,
                               const http::Request& request) {
  if (issuers_.are_for_others(recorded.answers, caller.tokens())) {
    throw Error(ErrorCode::invalid_request, concat({"was recorded only for another user, in ",
                                                    printable(recorded.file), "; record again"}));
  }
  const size_t count = recorded.answers.size();
  const CallKind kind = key.meaning.kind;
  const size_t chosen = caller.choose(recorded.answers, recorded.unused);
  if (recorded.unused.erase(chosen) == 0 &&
      (kind == CallKind::write || kind == CallKind::unknown)) {
    throw Error(ErrorCode::invalid_request,
                concat({"may be a write, and has come more often than the ", std::to_string(count),
                        count == 1 ? " time in " : " times in ", printable(recorded.file)}));
  }
  Exchange exchange = recorded.answers[chosen];
  if (exchange.ending == Exchange::Ending::lacking) {
    throw Error(ErrorCode::invalid_request, concat({"is not whole in ", printable(recorded.file),
                                                    ": ", printable(exchange.error->what())}));
  }
  if (!key.meaning.ids.empty()) {
    give_ids_of(key.meaning, CallKey(book_, exchange.request).meaning, *book_, exchange.response);
  }
  restore_secrets(request, exchange.response);
  reveal(key.hidden, exchange.response);
  return exchange;
}

std::string Replayer::nearest_to(const CallKey& key) const {
  constexpr uint64_t kOfMethod = 256;
  const Traits traits(key.fields);
  const auto counts_for = [&](const Recorded& one) -> Traits::Counts {
    return [&](Field::Kind kind, const std::string& name) {
      const auto has_name = [&](const Field& field) { return field.name == name; };
      const auto secret = std::ranges::find_if(one.with_stand_ins, has_name);
      return (one.is_larders || kind != Field::Kind::header) &&
             (secret == one.with_stand_ins.end() || !has_placeholder(secret->value) ||
              !has_fitting_secrets({*secret}, key));
    };
  };
  const Recorded* nearest = nullptr;
  uint64_t least = UINT64_MAX;
  for (const Recorded& one : recorded_) {
    const bool has_method = one.answers.front().request.method == key.request.method;
    const uint64_t distance =
        traits.distance_to(one.traits, counts_for(one), least) + (has_method ? 0 : kOfMethod);
    if (distance < least) {
      least = distance;
      nearest = &one;
    }
  }
  if (nearest == nullptr) {
    return "nor was any other call";
  }
  const http::Request& request = nearest->answers.front().request;
  const std::string differences = traits.differences_from(nearest->traits, counts_for(*nearest));
  const bool has_method = request.method == key.request.method;
  const bool may_lack_key = std::ranges::any_of(nearest->with_stand_ins, [&](const Field& field) {
    return has_digest(field.value) && !has_fitting_secrets({field}, key, Dummies::taken);
  });
  return concat({"the nearest is ", describe(request), " in ", printable(nearest->file),
                 ", which differs in ", has_method ? "" : "the method",
                 has_method || differences.empty() ? "" : ", ", differences,
                 may_lack_key ? "; if that is a key, give one with the word \"dummy\" in it" : ""});
}

// With a 400, which no SDK tries again.
Error Replayer::fail(const std::string& message) {
  ++failed_;
  if (reported_.size() < kMostReported && reported_.insert(message).second) {
    report_(message);
  }
  return {ErrorCode::invalid_request, message};
}

}  // namespace larder::proxy
