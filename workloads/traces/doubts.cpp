#include "larder/workloads/traces/doubts.h"

#include <utility>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/cache/hash.h"

namespace larder::workloads {
namespace {

// Fewer than this show nothing.
constexpr uint64_t kFewestForEvidence = 20;

// By how much a dynamic response differs from the last.
constexpr double kUsualWobble = 0.1;

constexpr uint64_t kLongestUsualRequest = 4096;

}  // namespace

void Doubts::Sizes::note(uint64_t size, uint64_t before, bool is_new) {
  if (!is_new && size != before) {
    ++changes;
    wobble += 1 - static_cast<double>(std::min(size, before)) /
                      static_cast<double>(std::max(size, before));
  }
  total += static_cast<double>(size);
  least = std::min(least, size);
  most = std::max(most, size);
}

void Doubts::Hosts::note(bool has_host) {
  ++(has_host ? with : without);
  switches += last == !has_host ? 1 : 0;
  last = has_host;
}

void Doubts::note(uint32_t object, const Record& record) {
  const std::string& key = record.key;
  const bool is_new = object == objects_.size();
  has_key_come_back_ = has_key_come_back_ || size_t{object} + 1 < objects_.size();
  has_wordy_key_ = has_wordy_key_ || key.starts_with('/') || key.starts_with("http");
  ++requests_;
  Seen& seen = is_new ? objects_.emplace_back() : objects_[object];
  const uint64_t size = record.size.value_or(0);
  sizes_.note(size, std::exchange(seen.size, size), is_new);
  if (record.rival_size) {
    const uint64_t rival = parse_bytes(record.rival_size->value).value_or(0);
    rival_sizes_.note(rival, std::exchange(seen.rival_size, rival), is_new);
    rival_size_field_ = record.rival_size->field;
  }
  if (record.has_host) {
    hosts_.note(*record.has_host);
  }
  if (record.rival_host) {
    const auto& [field, value] = *record.rival_host;
    const uint64_t hash = hash_bytes(to_lower(value));
    const uint64_t before = std::exchange(seen.rival_host, hash);
    if (before != 0 && before != hash) {
      throw UsageError(
          concat({"field ", printable(field), " (", quote(value),
                  ") may be the site's host, and differs between requests for ", quote(key),
                  "; pass --columns host=", printable(field), " if it is, and host=none if not"}));
    }
  }
}

void Doubts::settle() const {
  if (key_is_assumed_) {
    settle_key();
  }
  if (!host_is_given_) {
    settle_host();
  }
  if (!rival_size_field_.empty()) {
    settle_size();
  }
}

void Doubts::settle_key() const {
  const uint64_t repeats = requests_ - objects_.size();
  const bool is_like_time =
      requests_ >= kFewestForEvidence && !has_key_come_back_ && !has_wordy_key_;
  if (is_like_time || (repeats >= kFewestForEvidence && 2 * sizes_.changes > repeats)) {
    throw UsageError(
        concat({is_like_time ? "no key ever comes back, so it may be a time or a request's number"
                             : "most keys keep changing their size, so the fields may be others",
                "; say which they are with --columns, as in key=1,size=2 or key=2,size=none"}));
  }
}

// Clients that send no host are scattered; long stretches come of a change in the log's format.
void Doubts::settle_host() const {
  const uint64_t fewer = std::min(hosts_.with, hosts_.without);
  if (hosts_.switches > 0 && fewer >= kFewestForEvidence * hosts_.switches) {
    throw UsageError(
        "one part of it has hosts and another has none, so a path would count as two keys; read "
        "the parts apart, or pass --columns host=none");
  }
}

// The number after the size is mostly a time, which varies more, or the request's size, which is
// less.
void Doubts::settle_size() const {
  const double slack = kUsualWobble * static_cast<double>(requests_ - objects_.size());
  const bool is_steadier =
      2 * rival_sizes_.wobble + slack < sizes_.wobble && rival_sizes_.least < rival_sizes_.most;
  const bool is_larger =
      rival_sizes_.wobble <= sizes_.wobble + slack && rival_sizes_.total > 2 * sizes_.total;
  const bool is_too_narrow = objects_.size() >= kFewestForEvidence &&
                             sizes_.most < 4 * sizes_.least && sizes_.most < kLongestUsualRequest &&
                             rival_sizes_.total > 2 * sizes_.total;
  const bool is_like_status = sizes_.least == 200 && sizes_.most == 200;
  if (is_steadier || is_larger || is_too_narrow || is_like_status) {
    const std::string taken = std::to_string(parse_unsigned(rival_size_field_).value_or(1) - 1);
    throw UsageError(concat({"two numbers follow the status, and the second looks more like the ",
                             "size; pass --columns size=", rival_size_field_,
                             " if it is, and size=", taken, " if not"}));
  }
}

}  // namespace larder::workloads
