#include "larder/proxy/serve/output_queue.h"

#include <algorithm>
#include <utility>

#include "larder/proxy/body/pages.h"

namespace larder::proxy {

void OutputQueue::splice(size_t position, const http::Body& body) {
  splices_.push_back({position, body, pages_to_lend(body)});
  spliced_bytes_ += body.size();
}

void OutputQueue::splice(size_t position, const FileSpan& span) {
  splices_.push_back({.position = position, .span = span});
  spliced_bytes_ += span.size();
}

void OutputQueue::append(OutputQueue later) {
  if (empty()) {
    *this = std::move(later);
    return;
  }
  for (Splice& splice : later.splices_) {
    splice.position += own_.size() - later.own_sent_;
    splices_.push_back(std::move(splice));
  }
  spliced_bytes_ += later.spliced_bytes_;
  own_.append(later.own_, later.own_sent_);
}

std::span<iovec> OutputQueue::gather(std::span<iovec> pieces, bool lends) const {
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
    if (splice.span.file) {
      return pieces.first(used);
    }
    if (lends && !splice.pages.empty()) {
      add({splice.body.view().data(), splice.pages.data()});
      return pieces.first(used);
    }
    add(splice.body.view());
    position = splice.position;
  }
  add(own.substr(position));
  return pieces.first(used);
}

const OutputQueue::Splice* OutputQueue::first_splice() const {
  return !splices_.empty() && splices_.front().position == own_sent_ ? &splices_.front() : nullptr;
}

const FileSpan* OutputQueue::first_file() const {
  const Splice* first = first_splice();
  return first != nullptr && first->span.file ? &first->span : nullptr;
}

std::string_view OutputQueue::first_pages() const {
  const Splice* first = first_splice();
  return first != nullptr && first->pages.data() == first->body.view().data() ? first->pages
                                                                              : std::string_view();
}

void OutputQueue::Splice::remove_prefix(size_t count) {
  if (span.file) {
    span.first += count;
    return;
  }
  body = body.slice(count, body.size());
  if (const char* start = body.view().data(); !pages.empty() && start > pages.data()) {
    pages.remove_prefix(std::min(pages.size(), static_cast<size_t>(start - pages.data())));
  }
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
    const size_t from_body = std::min(count, splice->size());
    count -= from_body;
    spliced_bytes_ -= from_body;
    if (from_body < splice->size()) {
      splice->remove_prefix(from_body);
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
