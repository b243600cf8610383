#include "larder/proxy/tier/redis/sweep.h"

#include "larder/proxy/tier/redis/scripts.h"

namespace larder::proxy::redis {
namespace {

using Kind = http::Selection::Kind;

std::string pattern_for(std::string_view prefix) {
  std::string pattern;
  for (const char c : prefix) {
    pattern.append(contains("*?[]\\", c) ? "\\" : "").append(1, c);
  }
  return pattern + '*';
}

// One page of one master at a time, so that a purge never crowds other commands out.
class Sweep : public std::enable_shared_from_this<Sweep> {
 public:
  Sweep(Cluster& cluster, std::string pattern, std::string tag, Callback done)
      : cluster_(cluster),
        pattern_(std::move(pattern)),
        tag_(std::move(tag)),
        done_(std::move(done)) {}

  void start_pass() {
    cluster_.find_masters([self = shared_from_this()](std::vector<Endpoint> masters) {
      self->masters_ = std::move(masters);
      if (self->masters_.empty()) {
        self->done_(Value::failure(self->cluster_.trouble()));
      } else {
        self->scan();
      }
    });
  }

 private:
  void scan() {
    cluster_.send_to(masters_.back(), {"SCAN", cursor_, "MATCH", pattern_, "COUNT", "1000"},
                     [self = shared_from_this()](const Value& page) { self->purge(page); });
  }

  void purge(const Value& page) {
    cursor_ = page[0].text;
    unanswered_ = page[1].items.size() + 1;
    for (const Value& key : page[1].items) {
      cluster_.send(key.text, {"EVAL", scripts::kPurge, "1", key.text, tag_},
                    [self = shared_from_this()](const Value& reply) { self->count(reply); });
    }
    count(page);
  }

  void count(const Value& reply) {
    if (reply.failed()) {
      result_ = reply;
    }
    result_.integer += reply.integer;
    if (--unanswered_ == 0) {
      go_on();
    }
  }

  void go_on() {
    if (cursor_ == "0") {
      masters_.pop_back();
    }
    // During a reshard a key can move from a master that is yet to be scanned to one that has been.
    const bool goes_again = cluster_.is_sharded() && passes_ == 1;
    if (result_.failed() || (masters_.empty() && !goes_again)) {
      done_(result_);
    } else if (masters_.empty()) {
      ++passes_;
      start_pass();
    } else {
      scan();
    }
  }

  Cluster& cluster_;
  std::string pattern_;
  std::string tag_;
  Callback done_;
  std::vector<Endpoint> masters_;  // Those that are left in this pass.
  std::string cursor_ = "0";
  size_t unanswered_ = 0;
  int passes_ = 1;
  Value result_{.kind = Value::Kind::integer};
};

}  // namespace

void sweep(Cluster& cluster, const Keys& keys, const http::Selection& selection, Callback done) {
  if (selection.kind == Kind::url) {
    const std::string key = keys.entry(selection.value);
    cluster.send(key, {"EVAL", scripts::kPurge, "1", key, ""}, std::move(done));
    return;
  }
  const std::string pattern =
      pattern_for(keys.entry(selection.kind == Kind::prefix ? selection.value : ""));
  std::make_shared<Sweep>(cluster, pattern, selection.kind == Kind::tag ? selection.value : "",
                          std::move(done))
      ->start_pass();
}

}  // namespace larder::proxy::redis
