#pragma once

#include <memory>

#include "larder/benchmarks/driver.h"
#include "larder/workloads/child_process.h"
#include "larder/workloads/scratch_folder.h"

namespace larder::race {

/// A server on loopback, pinned to a core.
struct Contestant {
  std::string name;
  Endpoint address;
  Protocol protocol;
  std::optional<Protocol> filler;  ///< For one that does not fill itself on a miss.
  std::shared_ptr<workloads::ScratchFolder> folder;
  std::shared_ptr<workloads::ChildProcess> process;

  /// Caches the keys from `first` up to `end`.
  void warm(uint64_t first, uint64_t end) const;
};

std::string path_of(uint64_t key);

/// An nginx on the driver's core that answers every path with a cacheable body of this size.
Contestant start_origin(size_t body_size);

// These run on the server's core.
Contestant start_limit(size_t body_size);
Contestant start_memcached(size_t body_size);
Contestant start_nginx(const Contestant& origin);
Contestant start_varnish(const Contestant& origin);
Contestant start_larder(const Contestant& origin, const std::vector<std::string>& flags = {});

}  // namespace larder::race
