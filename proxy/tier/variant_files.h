#pragma once

#include <string>
#include <vector>

#include "larder/cache/disk/disk_store.h"
#include "larder/cache/http/selection.h"
#include "larder/proxy/core/reply.h"

namespace larder::proxy {

/// The files of one proxy. An entry's value is its variants, newest first, as pairs of name and
/// encoded response; its note is their tags. It blocks, and is used on the disk's thread only.
class VariantFiles {
 public:
  VariantFiles(const std::string& folder, uint64_t capacity);

  disk::DiskStore& store() { return store_; }

  std::vector<http::Body> read(const std::string& key);
  void write(const std::string& key, const http::StoredResponse& response);
  Result<uint64_t> purge(const http::Selection& selection);

 private:
  struct Variant {
    std::string name;
    http::Body encoded;
  };

  std::vector<Variant> variants_of(const std::string& key);

  disk::DiskStore store_;
};

}  // namespace larder::proxy
