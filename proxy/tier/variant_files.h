#pragma once

#include <functional>
#include <list>
#include <set>
#include <string>
#include <unordered_set>
#include <vector>

#include "larder/cache/disk/disk_store.h"
#include "larder/cache/http/selection.h"
#include "larder/proxy/core/reply.h"
#include "larder/proxy/rules/key.h"

namespace larder::proxy {

/// The files of one proxy. An entry's value is its variants, newest first, as pairs of name and
/// encoded response; its note is their tags. It blocks, and is used on the disk's thread only.
class VariantFiles {
 public:
  using Purged = std::function<void(Result<uint64_t>)>;

  VariantFiles(const std::string& folder, uint64_t capacity);

  const disk::DiskStore& store() const { return store_; }

  /// Does a short part of finding out what the folder holds, and returns whether there is more to
  /// do. Reads and writes work meanwhile.
  bool open_some();

  std::vector<http::Body> read(const Key& key);
  void write(const Key& key, const http::StoredResponse& response);
  bool erase(const Key& key);

  /// Calls back once the removals will last, which may be from erase_some(). From now on nothing
  /// that it selects is read.
  void purge(const http::Selection& selection, Purged done);

  /// Does a short part of the purges that are under way, and returns whether there is more to do.
  bool erase_some();

 private:
  struct Variant {
    std::string name;
    http::Body encoded;
  };

  struct Erasure {
    std::unordered_set<std::string> keys;
    Purged done;
    uint64_t dropped = 0;
  };

  // The hashes of a scoped key's resource and of its text.
  using Member = std::pair<uint64_t, uint64_t>;

  static Member member_for(const Key& key);
  void take_stock();
  void mask(const disk::Label& label);
  void purge_url(const std::string& url, Purged done);
  bool awaits_purge(const Key& key) const;
  bool is_being_erased(const std::string& key) const;
  std::vector<Variant> variants_of(const Key& key);
  void erase_if_purged(const Key& key);
  Result<uint64_t> commit(uint64_t dropped);

  std::set<Member> scoped_;
  disk::DiskStore store_;
  std::list<Erasure> erasures_;  // Oldest first. No key is in two.

  // Until it is open, it is not known which files a URL has.
  bool has_stock_ = false;
  bool is_open_ = false;
  std::vector<disk::Label> unmasked_;  // What 0.1.0 stored under URLs with secrets.
  std::vector<std::pair<std::string, Purged>> early_purges_;
  std::unordered_set<std::string> resources_to_purge_;
};

}  // namespace larder::proxy
