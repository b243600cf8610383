#include "larder/proxy/serve/output_queue.h"

#include <algorithm>
#include <utility>

namespace larder::proxy {

void OutputQueue::splice(size_t position, const http::Body& body) {
  splices_.push_back({position, body});
  spliced_bytes_ += body.size();
}

void OutputQueue::append(OutputQueue later) {
  if (empty()) {
    *this = std::move(later);
    return;
  }
  for (Splice& splice : later.splices_) {
    splices_.push_back({own_.size() + splice.position - later.own_sent_, std::move(splice.body)});
  }
  spliced_bytes_ += later.spliced_bytes_;
  own_.append(later.own_, later.own_sent_);
}

std::span<iovec> OutputQueue::gather(std::span<iovec> pieces) const {
  size_t used = 0;
  const auto add = [&](std::string_view bytes) {
    if (!bytes.empty() && used < pieces.size()) {
      pieces[used++] = {const_cast<char*>(bytes.data()), bytes.size()};
    }
  };
  const std::string_view own = own_;
  size_t position = own_sent_;
  for (const Splice& splice : splices_) {
    add(own.substr(position, splice.position - position));
    add(splice.body.view());
    position = splice.position;
  }
  add(own.substr(position));
  return pieces.first(used);
}

void OutputQueue::consume(size_t count) {
  if (count == size()) {
    const OutputQueue sent = std::exchange(*this, {});
    return;
  }
  auto splice = splices_.begin();
  for (; splice != splices_.end() && count > splice->position - own_sent_; ++splice) {
    count -= splice->position - own_sent_;
    own_sent_ = splice->position;
    const size_t from_body = std::min(count, splice->body.size());
    count -= from_body;
    spliced_bytes_ -= from_body;
    if (from_body < splice->body.size()) {
      splice->body = splice->body.slice(from_body, splice->body.size());
      break;
    }
  }
  splices_.erase(splices_.begin(), splice);
  own_sent_ += count;

  // A caller who pipelines without pause may never let the queue run empty.
  if (own_sent_ > own_.size() / 2) {
    own_.erase(0, own_sent_);
    for (Splice& waiting : splices_) {
      waiting.position -= own_sent_;
    }
    own_sent_ = 0;
  }
}

}  // namespace larder::proxy
