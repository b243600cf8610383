#pragma once

#include <deque>
#include <map>

#include "larder/client/local/hop.h"
#include "larder/client/local/record.h"
#include "larder/client/local/shelves.h"

namespace larder::local {

/// What has become of a copy.
enum class Fate {
  doubted,    ///< It may have changed, and stays for offline use.
  changed,    ///< It goes, unless it is pinned.
  forgotten,  ///< It goes.
};

/// A value type.
struct Held {
  std::string key;
  StoredPtr stored;
};

/// Keeps records and copies in step, and decides what is written to flash. A record outlasts its
/// data for a while, so that a second download shows as reuse. Not thread-safe.
class Catalogue {
 public:
  explicit Catalogue(const LocalCacheOptions& options);

  using Records = std::map<std::string, Record>;
  Records& records() { return records_; }

  /// Null if there is none. The pointer is good until the next store() or copies_for().
  Record* find(const std::string& key);

  /// Those with data whose key is `start`, or goes on from it with `mark`.
  std::vector<std::string> keys_from(const std::string& start, std::string_view mark) const;

  /// The newest whole copy that may answer the request, and then the newest of its range.
  std::vector<Held> copies_for(const Hop& hop);

  /// Whether the hop's object is here in smaller pieces than it asks for.
  bool has_smaller_pieces(const Hop& hop) const;

  /// The copy itself, unless it is a piece of a version that has yet to replace a pinned one.
  Held of_whole_version(const Hop& hop, const Held& held);

  /// Notes a use of the copy, which may earn it a place on flash.
  void note_use(const Held& held, Keep hint);

  /// Takes a response that was downloaded or confirmed, in place of those that answered the same
  /// request. `arrival` has its digest, stamp and run. Returns its key.
  std::string store(const Hop& hop, const StoredPtr& stored, Record arrival);

  bool is_pinned(const std::string& key) const;

  void discard(const std::string& key, Fate fate);

  /// Writes the most recently used of what only memory has, unless it is about to expire.
  void persist();

  Shelves& shelves() { return shelves_; }
  const Shelves& shelves() const { return shelves_; }

 private:
  using Versions = std::map<uint64_t, std::vector<std::string>>;

  // The pinned pieces of the object and variant that the key is a piece of, if it is one.
  Versions pinned_versions(const Hop& hop, const std::string& key) const;
  uint64_t oldest_of(const Versions& versions);
  void retire_versions(const Hop& hop, const Held& piece);

  std::optional<Held> newest_under(const std::string& start, const Hop& hop);
  void claim(const Hop& hop);
  Keep replace_others(const Hop& hop, const std::string& key, const Record& arrival);
  void place(const Held& held, const Hop& hop, Record arrival);
  void drop_data(const std::string& key);
  void note_loss(const std::string& key);
  Keep class_of(const Held& held, const Record& record) const;

  const Clock& clock_;
  Records records_;
  std::deque<std::string> lost_;  // Keys whose data went, oldest first.
  Shelves shelves_;
};

}  // namespace larder::local
