#include "larder/proxy/tier/redis/scan.h"

#include "larder/base/text.h"

namespace larder::proxy::redis {
namespace {

// One page of one master at a time, so that it never crowds other commands out.
class Scan : public std::enable_shared_from_this<Scan> {
 public:
  Scan(Cluster& cluster, std::string pattern, VisitPage visit, Callback done)
      : cluster_(cluster),
        pattern_(std::move(pattern)),
        visit_(std::move(visit)),
        done_(std::move(done)) {}

  void start_pass() {
    cluster_.find_masters([self = shared_from_this()](std::vector<Endpoint> masters) {
      self->masters_ = std::move(masters);
      if (self->masters_.empty()) {
        self->done_(Value::failure(self->cluster_.trouble()));
      } else {
        self->ask();
      }
    });
  }

 private:
  void ask() {
    cluster_.send_to(masters_.back(), {"SCAN", cursor_, "MATCH", pattern_, "COUNT", "1000"},
                     [self = shared_from_this()](const Value& page) { self->take(page); });
  }

  void take(const Value& page) {
    cursor_ = page[0].text;
    std::vector<std::string> keys;
    for (const Value& key : page[1].items) {
      keys.push_back(key.text);
    }
    if (keys.empty()) {
      go_on(page);
    } else {
      visit_(std::move(keys), [self = shared_from_this()](const Value& sum) { self->go_on(sum); });
    }
  }

  void go_on(const Value& outcome) {
    if (outcome.failed()) {
      done_(outcome);
      return;
    }
    sum_ += outcome.integer;
    if (cursor_ == "0") {
      masters_.pop_back();
    }
    // During a reshard a key can move from a master that is yet to be scanned to one that has been.
    if (!masters_.empty()) {
      ask();
    } else if (cluster_.is_sharded() && ++passes_ == 2) {
      start_pass();
    } else {
      done_({.kind = Value::Kind::integer, .integer = sum_});
    }
  }

  Cluster& cluster_;
  std::string pattern_;
  VisitPage visit_;
  Callback done_;
  std::vector<Endpoint> masters_;  // Those that are left in this pass.
  std::string cursor_ = "0";
  int passes_ = 1;
  int64_t sum_ = 0;
};

}  // namespace

std::string pattern_for(std::string_view prefix) {
  std::string pattern;
  for (const char c : prefix) {
    pattern.append(contains("*?[]\\", c) ? "\\" : "").append(1, c);
  }
  return pattern + '*';
}

Callback summing(size_t count, Callback done) {
  struct Tally {
    size_t unanswered;
    Value result{.kind = Value::Kind::integer};
  };
  return
      [tally = std::make_shared<Tally>(Tally{count}), done = std::move(done)](const Value& reply) {
        if (reply.failed()) {
          tally->result = reply;
        }
        tally->result.integer += reply.integer;
        if (--tally->unanswered == 0) {
          done(tally->result);
        }
      };
}

void scan(Cluster& cluster, std::string pattern, VisitPage visit, Callback done) {
  std::make_shared<Scan>(cluster, std::move(pattern), std::move(visit), std::move(done))
      ->start_pass();
}

}  // namespace larder::proxy::redis
