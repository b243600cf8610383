#pragma once

#include <deque>
#include <unordered_map>

#include "larder/cache/consistency/messages.h"
#include "larder/client/local/shelves.h"

namespace larder::local {

/// What is known of one URL. In SACCS's terms it is *valid* when its run is the session's,
/// *uncertain* when not, and *ID-only* without data.
struct Record {
  bool has_data = false;
  bool plain = false;  ///< See consistency::Copy.
  Keep hint = Keep::automatic;
  uint32_t versions_behind = 0;
  uint32_t downloads = 0;  ///< Of the content with this digest.
  uint64_t digest = 0;
  consistency::Stamp stamp;
  uint64_t run = 0;
  TimePoint fresh_until;
  TimePoint first_use;
  TimePoint last_use;
};

/// Keeps records and copies in step, and decides what is written to flash. A record outlasts its
/// data for a while, so that a second download shows as reuse. Not thread-safe.
class Catalogue {
 public:
  explicit Catalogue(const LocalCacheOptions& options);

  using Records = std::unordered_map<std::string, Record>;
  Records& records() { return records_; }

  /// Null if there is none. The pointer is good until the next store().
  Record* find(const std::string& key);

  /// The copy, or null.
  StoredPtr load(const std::string& key);

  /// Notes a use of the copy, which may earn it a place on flash.
  void note_use(const std::string& key, const http::StoredResponse& stored, Keep hint);

  /// Takes a response that was downloaded or confirmed. `arrival` has its digest, stamp and run.
  void store(const std::string& key, http::StoredResponse response, const Record& arrival);

  /// Makes the record ID-only.
  void drop_data(const std::string& key);

  /// Writes the most recently used of what only memory has, unless it is about to expire.
  void persist();

  Shelves& shelves() { return shelves_; }
  const Shelves& shelves() const { return shelves_; }

 private:
  void note_loss(const std::string& key);
  Keep class_of(const Record& record, const http::StoredResponse& stored) const;
  void write(const std::string& key, const Record& record, const http::StoredResponse& stored);

  const Clock& clock_;
  Records records_;
  std::deque<std::string> lost_;  // Keys whose data went, oldest first.
  Shelves shelves_;
};

}  // namespace larder::local
