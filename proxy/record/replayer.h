#pragma once

#include <deque>
#include <map>
#include <set>

#include "larder/proxy/engine/interposer.h"
#include "larder/proxy/record/call_key.h"
#include "larder/proxy/record/exchange.h"
#include "larder/proxy/record/issuers.h"
#include "larder/proxy/record/replayed_caller.h"
#include "larder/proxy/rules/traits.h"

namespace larder::proxy {

/// Answers every call from a recording, so that none reaches the cache or an origin.
class Replayer final : public Interposer {
 public:
  /// `report` hears of each different failure, up to 20, on the engine's thread. Throws UsageError.
  Replayer(const std::string& path, std::shared_ptr<const RuleBook> book,
           const std::map<std::string, std::string>& variables,
           std::function<void(const std::string&)> report);

  std::shared_ptr<void> take(io::EventLoop& loop, const ClientRequest& call,
                             Callback& done) override;

  // These two are for when the engine has gone.
  uint64_t replayed() const { return replayed_; }
  uint64_t failed() const { return failed_; }

 private:
  // One call, with its answers in the recorded order.
  struct Recorded {
    std::string file;
    bool is_larders = false;
    std::string accept;
    Traits traits;
    std::vector<Field> with_stand_ins;
    std::vector<Exchange> answers;
    std::set<size_t> unused;  // Of those.
  };

  // What the digest of a call leaves out. The fewer, the sooner it is tried.
  struct Omissions {
    bool of_headers = false;
    size_t count = 0;
    CallKey::Names names;

    bool operator<(const Omissions& other) const {
      return std::tie(of_headers, count, names) <
             std::tie(other.of_headers, other.count, other.names);
    }
  };

  using Index = std::map<Omissions, std::multimap<std::string, Recorded*>>;

  static std::vector<Recorded*> fitting(const Index& index, const CallKey& key, Dummies dummies);

  void add(const std::string& file, bool is_larders, Exchange exchange);
  Recorded* find(const CallKey& key, const ReplayedCaller& caller);
  Exchange answer(const ClientRequest& call);
  Exchange next_answer(Recorded& recorded, const CallKey& key, const ReplayedCaller& caller,
                       const http::Request& request);
  std::string nearest_to(const CallKey& key) const;
  Error fail(const std::string& message);

  std::shared_ptr<const RuleBook> book_;
  std::function<void(const std::string&)> report_;
  MarkedWords variables_;
  Issuers issuers_;
  std::deque<Recorded> recorded_;
  std::map<std::string, Recorded*> by_digest_;  // Of all fields, while it loads.
  Index index_;
  Index index_for_dummies_;  // Of the calls with a digest in some field.
  std::set<std::string> reported_;
  uint64_t replayed_ = 0;
  uint64_t failed_ = 0;
};

}  // namespace larder::proxy
