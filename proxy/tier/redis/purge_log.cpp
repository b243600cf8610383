#include "larder/proxy/tier/redis/purge_log.h"

#include "larder/proxy/rules/query.h"
#include "larder/proxy/tier/redis/scripts.h"
#include "larder/proxy/tier/redis/sweep.h"

namespace larder::proxy::redis {
namespace {

using Kind = http::Selection::Kind;

constexpr Millis kFollowInterval(100);
constexpr const char* kKeptRecords = "10000";

// Beyond this many failed purges, one purge of everything takes their place.
constexpr size_t kMostFailedPurges = 1024;

// Their order is part of the format.
constexpr std::array<std::string_view, 4> kKindNames = {"url", "prefix", "tag", "everything"};

std::string id_of(std::string_view record) {
  return std::string(record.substr(0, record.find(' ')));
}

// A kind that a later release has added is taken for "everything".
http::Selection selection_in(const std::vector<std::string_view>& words) {
  const auto* const name =
      std::find(kKindNames.begin(), kKindNames.end() - 1, words.size() > 3 ? words[2] : "");
  return {static_cast<Kind>(name - kKindNames.begin()),
          std::string(words.size() > 3 ? words[3] : "")};
}

}  // namespace

PurgeLog::PurgeLog(Cluster& cluster, Keys keys, Renaming& renaming, TierParts parts)
    : cluster_(cluster),
      keys_(std::move(keys)),
      renaming_(renaming),
      parts_(parts),
      follower_(parts.loop, [this] { follow(); }) {
  follower_.start(Micros(0));
}

void PurgeLog::purge(const http::Selection& selection, std::function<void(Result<uint64_t>)> done) {
  attempt(unfinished_.insert(unfinished_.end(), {selection}), [done = std::move(done)](
                                                                  const Value& reply) {
    if (reply.failed()) {
      done(Error(ErrorCode::overloaded,
                 concat({"the purge is done on this proxy, but did not reach Redis (", reply.text,
                         "), so others may still serve the old response; it is tried again while "
                         "this proxy runs"})));
    } else {
      done(static_cast<uint64_t>(reply.integer));
    }
  });
}

bool PurgeLog::is_being_purged(const Key& key) const {
  return std::any_of(unfinished_.begin(), unfinished_.end(), [&](const Purge& purge) {
    return purge.selection.kind == Kind::tag || key.is_among(purge.selection, "");
  });
}

// The others are told last, or they would load the old response again. They are told even if a
// master could not be swept, and again once it has been.
void PurgeLog::attempt(Purges::iterator purge, const Callback& done) {
  purge->running = true;
  sweep_once_renamed(purge->selection, [this, purge, done](const Value& swept) {
    const std::string log = keys_.purge_log();
    const auto finish = [this, purge, swept, done](const Value& appended) {
      purge->running = false;
      if (swept.failed() || appended.failed()) {
        parts_.metrics.errors.add();
      } else {
        unfinished_.erase(purge);
      }
      done(appended.failed() ? appended : swept);
    };
    cluster_.send(log,
                  {"EVAL", scripts::kAppend, "1", log, record_for(purge->selection), kKeptRecords},
                  finish);
  });
}

// What is still under its old name would come back under the new one.
void PurgeLog::sweep_once_renamed(const http::Selection& selection, const Callback& done) {
  constexpr Seconds kPatience(10);
  if (selection.kind == Kind::url && !has_secrets(selection.value)) {
    sweep(cluster_, keys_, selection, done);
    return;
  }
  renaming_.when_done(kPatience, [this, selection, done](const Value& renamed) {
    sweep(cluster_, keys_, selection,
          [renamed, done](const Value& swept) { done(renamed.failed() ? renamed : swept); });
  });
}

void PurgeLog::retry_failed() {
  const auto has_failed = [](const Purge& purge) { return !purge.running; };
  if (static_cast<size_t>(std::count_if(unfinished_.begin(), unfinished_.end(), has_failed)) >
      kMostFailedPurges) {
    unfinished_.remove_if(has_failed);
    unfinished_.push_back({{Kind::everything}});
  }
  if (parts_.metrics.up.value() == 0) {
    return;
  }
  for (auto purge = unfinished_.begin(); purge != unfinished_.end(); ++purge) {
    if (has_failed(*purge)) {
      attempt(purge, [](const Value& /*reply*/) {});
    }
  }
}

void PurgeLog::follow() {
  const std::string log = keys_.purge_log();
  cluster_.send(
      log,
      {"EVAL", scripts::kFollow, "1", log, std::to_string(last_number_), last_id_, unique_word()},
      [this](const Value& reply) {
        const std::string trouble = reply.failed() ? reply.text : cluster_.trouble();
        parts_.set_health(trouble.empty(), trouble);
        if (reply.failed()) {
          has_had_trouble_ = true;
        } else {
          take(reply);
        }
        retry_failed();
        // Under a stream of purges, keep up rather than fall off the log's end.
        follower_.start(reply.items.size() > 100 ? Millis(0) : kFollowInterval);
      });
}

void PurgeLog::take(const Value& reply) {
  if (reply[0].integer == 0) {
    // A proxy that reaches the log at its first try holds nothing from before.
    if (!last_id_.empty() || has_had_trouble_) {
      parts_.log.warning("purges may have been missed, so the memory cache is emptied");
      parts_.metrics.gaps.add();
      news_.missed_purges();
    }
    last_number_ = reply[1].integer;
    last_id_ = id_of(reply[2].text);
    return;
  }
  for (size_t i = 1; i < reply.items.size(); ++i) {
    ++last_number_;
    last_id_ = id_of(reply[i].text);
    const std::vector<std::string_view> words = split(reply[i].text, ' ');
    if (words.size() < 2 || words[1] != name_) {
      news_.purged(selection_in(words));
    }
  }
}

std::string PurgeLog::record_for(const http::Selection& selection) const {
  return concat({unique_word(), " ", name_, " ", kKindNames.at(static_cast<size_t>(selection.kind)),
                 " ", selection.value});
}

}  // namespace larder::proxy::redis
