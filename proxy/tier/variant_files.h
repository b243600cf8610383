#pragma once

#include <functional>
#include <list>
#include <string>
#include <unordered_set>
#include <vector>

#include "larder/cache/disk/disk_store.h"
#include "larder/cache/http/selection.h"
#include "larder/proxy/core/reply.h"

namespace larder::proxy {

/// The files of one proxy. An entry's value is its variants, newest first, as pairs of name and
/// encoded response; its note is their tags. It blocks, and is used on the disk's thread only.
class VariantFiles {
 public:
  using Purged = std::function<void(Result<uint64_t>)>;

  VariantFiles(const std::string& folder, uint64_t capacity);

  disk::DiskStore& store() { return store_; }

  std::vector<http::Body> read(const std::string& key);
  void write(const std::string& key, const http::StoredResponse& response);

  /// Calls back once the removals will last: at once for a URL, and otherwise from erase_some().
  /// From now on nothing that it selects is read.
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

  std::vector<Variant> variants_of(const std::string& key);
  void erase_if_purged(const std::string& key);
  Result<uint64_t> commit(uint64_t dropped);

  disk::DiskStore store_;
  std::list<Erasure> erasures_;  // Oldest first. No key is in two.
};

}  // namespace larder::proxy
