#pragma once

#include <functional>

#include "larder/client/client.h"

namespace larder {

/// Where a download goes.
struct DownloadSink {
  /// Called first, with the status and headers of the whole object and its size.
  std::function<void(const Response& head, uint64_t size)> start;
  std::function<void(std::string_view piece)> write;
};

/// Fetches a response of any size. One that is over the proxy's limit comes by ranges, each with
/// the request's timeout. Throws Error, with origin_broken if the object's size or version
/// changes between ranges; what was written must then be thrown away. An object that has no
/// validator and no copy in the proxy is read twice to notice that.
void download(Client& client, const Request& request, const DownloadSink& sink);

}  // namespace larder
