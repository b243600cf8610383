#include "larder/client/local/confirmer.h"

namespace larder::local {
namespace {

// Long enough for a new connection on a poor link, and short enough for somebody who is looking.
constexpr Millis kPatience(1500);
constexpr Seconds kLongestRound(15);

}  // namespace

SteadyClock::time_point Confirmer::end_of_patience() {
  return SteadyClock::now() + kPatience;
}

void Confirmer::await_verdict(const std::string& key, SteadyClock::time_point patience,
                              Deadline deadline, Lock& lock) {
  if (wanted_.size() < consistency::kMostCopiesInBatch) {
    wanted_.insert(key);
  }
  await_round(nullptr, patience, deadline, lock);
}

void Confirmer::await_life(const Arrival& answer, const Latch& awaited, Deadline deadline,
                           Lock& lock) {
  try {
    await_round(&awaited, end_of_patience(), deadline, lock);
  } catch (const Error&) {
    // On a slow link the round waits behind the answer.
    if (answer.latest.load() + kPatience < SteadyClock::now()) {
      throw;
    }
    holdings_.is_silent = false;
  }
}

void Confirmer::try_to_listen(SteadyClock::time_point patience, Deadline deadline, Lock& lock) {
  try {
    await_round(nullptr, patience, deadline, lock);
  } catch (const Error&) {
    // The caller's own request will show what is wrong.
  }
}

void Confirmer::await_round(const Latch* other, SteadyClock::time_point patience, Deadline deadline,
                            Lock& lock) {
  const std::shared_ptr<Round> round = round_ ? round_ : start_round(deadline, lock);
  {
    const Unlocked unlocked(lock);
    deadline.wait_for(round->done, other, std::min(patience, round->patience));
  }
  if (other != nullptr && other->has_fired()) {
    return;
  }
  if (!round->done.has_fired()) {
    holdings_.is_silent = holdings_.is_silent || round == round_;
    throw Error(ErrorCode::deadline_exceeded, "the proxy does not answer");
  }
  if (round->error) {
    throw Error(round->error->code(), round->error->what());
  }
}

std::shared_ptr<Confirmer::Round> Confirmer::start_round(Deadline deadline, Lock& lock) {
  auto round = std::make_shared<Round>();
  round->number = ++rounds_begun_;
  round->patience = holdings_.is_silent ? SteadyClock::now() : end_of_patience();
  round_ = round;
  const auto job = [this, round, gone = holdings_.network_gone] {
    Lock own(holdings_.mutex);
    run(*round, {SteadyClock::now() + kLongestRound, gone.get()}, own);
  };
  if (!background_.try_run(job)) {
    run(*round, {std::min(deadline.at, round->patience)}, lock);
  }
  return round;
}

void Confirmer::run(Round& round, Deadline deadline, Lock& lock) {
  const SteadyClock::time_point slow_from = end_of_patience();
  holdings_.stats.confirm_calls += wanted_.empty() ? 0 : 1;
  try {
    const bool has_caught_up = catch_up(deadline, lock);
    const std::vector<std::string> keys(wanted_.begin(), wanted_.end());
    wanted_.clear();
    const Batch batch = holdings_.vouching.batch_for(keys, holdings_.options.confirm_batch - 1);
    if (!batch.keys.empty() || !has_caught_up) {
      confirm(batch, round.number, deadline, lock);
    }
  } catch (const Interrupted&) {
    // Its callers look again, and ask on the new network.
  } catch (const Error& error) {
    round.error.emplace(error.code(), error.what());
    holdings_.is_silent =
        error.code() == ErrorCode::deadline_exceeded || SteadyClock::now() >= slow_from;
  } catch (const std::exception& error) {
    round.error.emplace(ErrorCode::proxy_unreachable, error.what());
  }
  if (round_.get() == &round) {
    round_.reset();
  }
  round.done.fire();
}

void Confirmer::confirm_all(std::vector<std::string> keys,
                            const std::function<Deadline()>& next_deadline, Lock& lock) {
  if (!keys.empty()) {
    catch_up(next_deadline(), lock);
  }
  while (!keys.empty()) {
    const size_t rest =
        keys.size() - std::min<size_t>(keys.size(), holdings_.options.confirm_batch);
    const Batch batch = holdings_.vouching.batch_for(
        {keys.begin() + static_cast<std::ptrdiff_t>(rest), keys.end()}, 0);
    keys.resize(rest);
    if (!batch.keys.empty()) {
      ++holdings_.stats.confirm_calls;
      confirm(batch, 0, next_deadline(), lock);
    }
  }
}

bool Confirmer::catch_up(Deadline deadline, Lock& lock) {
  const std::optional<Subscription> subscription = holdings_.vouching.begin_catching_up();
  if (!subscription || !subscription->watch) {
    return false;
  }
  const Millis asked = holdings_.clock.ticks();
  consistency::Notices notices;
  try {
    const Unlocked unlocked(lock);
    notices = holdings_.upstream.watch(*subscription->watch, Millis(0), deadline);
  } catch (const std::exception&) {
    holdings_.vouching.lose(*subscription);
    throw;
  }
  holdings_.is_silent = false;
  if (notices.time) {
    holdings_.clock.correct(*notices.time, asked);
  }
  holdings_.vouching.apply(*subscription, notices);
  return true;
}

void Confirmer::confirm(const Batch& batch, uint64_t round, Deadline deadline, Lock& lock) {
  const Millis asked = holdings_.clock.ticks();
  std::vector<consistency::Verdict> verdicts;
  {
    const Unlocked unlocked(lock);
    verdicts = holdings_.upstream.confirm(batch.copies, deadline);
  }
  holdings_.is_silent = false;
  for (const consistency::Verdict& verdict : verdicts) {
    if (verdict.stamp && verdict.stamp->time) {
      holdings_.clock.correct(*verdict.stamp->time, asked);
    }
  }
  holdings_.vouching.take_verdicts(batch, verdicts, round);
}

}  // namespace larder::local
