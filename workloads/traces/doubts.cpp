#include "larder/workloads/traces/doubts.h"

#include <utility>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/cache/hash.h"

namespace larder::workloads {

void Doubts::Hosts::note(bool has_host) {
  ++(has_host ? with : without);
  switches += last == !has_host ? 1 : 0;
  last = has_host;
}

void Doubts::note(uint32_t object, const Record& record) {
  const std::string& key = record.key;
  has_key_come_back_ = has_key_come_back_ || size_t{object} + 1 < rival_hosts_.size();
  has_wordy_key_ = has_wordy_key_ || key.starts_with('/') || key.starts_with("http");
  ++requests_;
  rival_hosts_.resize(std::max(rival_hosts_.size(), size_t{object} + 1));
  sizes_.note(object, record);
  if (record.has_host) {
    hosts_.note(*record.has_host);
  }
  if (record.has_host == true) {
    hosts_.field = record.host_field;
  }
  if (record.rival_host) {
    const auto& [field, value] = *record.rival_host;
    const uint64_t hash = hash_bytes(to_lower(value));
    const uint64_t before = std::exchange(rival_hosts_[object], hash);
    if (before != 0 && before != hash) {
      throw UsageError(
          concat({"field ", printable(field), " (", quote(value),
                  ") may be the site's host, and differs between requests for ", quote(key),
                  "; pass --columns host=", printable(field), " if it is, and host=none if not"}));
    }
  }
}

void Doubts::note_left_out(Record::Kind kind) {
  unknown_statuses_ += kind == Record::Kind::unknown_status ? 1 : 0;
}

void Doubts::settle() const {
  if (!given_.fields[Role::status]) {
    settle_status();
  }
  if (key_is_assumed_) {
    settle_key();
  }
  if (!given_.fields[Role::host]) {
    settle_host();
  }
  sizes_.settle();
}

void Doubts::settle_status() const {
  if (unknown_statuses_ >= kFewestForEvidence && 10 * unknown_statuses_ > requests_) {
    throw UsageError(
        "what was taken for the status is often none that HTTP has, so it may be the request's "
        "length; say where the status and the size are with --columns status=N,size=N, "
        "after splitting the log if its format changes");
  }
}

void Doubts::settle_key() const {
  const uint64_t repeats = sizes_.taken().repeats;
  const bool is_like_time =
      requests_ >= kFewestForEvidence && !has_key_come_back_ && !has_wordy_key_;
  if (is_like_time || (repeats >= kFewestForEvidence && 2 * sizes_.taken().changes > repeats)) {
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
        concat({"one part of it names hosts, and another has addresses or none; pass --columns ",
                "host=", printable(hosts_.field), " if that field is the host in both, or else ",
                "read the parts apart or pass --columns host=none"}));
  }
}

}  // namespace larder::workloads
