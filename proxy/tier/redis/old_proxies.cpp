#include "larder/proxy/tier/redis/old_proxies.h"

#include "larder/proxy/rules/query.h"
#include "larder/proxy/tier/redis/log_scripts.h"

namespace larder::proxy::redis {
namespace {

// What stands for the proxy in our records. We hear of those purges through our own log.
constexpr const char* kNewerProxy = "newer";

}  // namespace

void OldProxies::poll() {
  if (std::exchange(is_polling_, true)) {
    return;
  }
  cluster_.send(
      Lane::control, key_,
      {"EVAL", scripts::kFollowOldProxies, "1", key_, std::to_string(read_.number), read_.id},
      [this](const Value& reply) {
        is_polling_ = false;
        if (!reply.failed()) {
          take(reply);
        }
        has_failed_ = reply.failed();
      });
}

void OldProxies::take(const Value& reply) {
  const bool exists = !reply.items.empty();
  const bool can_follow = reply[0].integer == 1;
  if (exists ? !can_follow && !read_.id.empty() : are_present_ && has_failed_) {
    hooks_.missed_purges();
  }
  if (!exists) {
    read_ = {0, "new"};
  }
  int64_t number = reply[1].integer;
  for (const Value& text : reply[2].items) {
    const Record record = Record::parse(text.text);
    read_ = {number++, record.id};
    if (can_follow && record.is_purge() && record.proxy != kNewerProxy) {
      hooks_.purged(record.paid->selection);
    }
  }
  if (std::exchange(are_present_, exists) != exists) {
    hooks_.came_or_went(exists);
  }
}

void OldProxies::look_for_them(Counted done) {
  cluster_.send(Lane::control, key_, {"EXISTS", key_},
                [this, done = std::move(done)](const Value& reply) {
                  done(are_present_ && !reply.failed() ? uint64_t{1} : reply.count());
                });
}

void OldProxies::tell(const http::Selection& selection, Counted done) {
  const Record record{unique_word(), kNewerProxy, Debt{in_their_terms(selection)}};
  cluster_.send(Lane::control, key_,
                {"EVAL", scripts::kAppendForOldProxies, "1", key_, record.text()},
                counting(std::move(done)));
}

http::Selection OldProxies::in_their_terms(const http::Selection& selection) {
  const size_t mask = selection.value.find(kMask);
  if (selection.kind == http::Selection::Kind::tag || mask == std::string::npos) {
    const bool is_path = selection.kind == http::Selection::Kind::path;
    return {is_path ? http::Selection::Kind::url : selection.kind, selection.value};
  }
  return {http::Selection::Kind::prefix, selection.value.substr(0, mask)};
}

}  // namespace larder::proxy::redis
