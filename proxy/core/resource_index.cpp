#include "larder/proxy/core/resource_index.h"

#include "larder/cache/cache.h"

namespace larder::proxy {

ResourceIndex::Member::Member(ResourceIndex& index, const Key& key, uint64_t responses)
    : index_(index), responses_(responses) {
  const uint64_t id = index.id_of(key.url());
  std::shared_ptr<Group>& group = index.groups_[id];
  if (!group) {
    group = std::make_shared<Group>();
    group->id = id;
  }
  group_ = group;
  place_ = group->keys.insert(group->keys.end(), key.text());
  group->responses += responses;
}

ResourceIndex::Member::~Member() {
  if (is_purged()) {
    return;
  }
  group_->keys.erase(place_);
  group_->responses -= responses_;
  if (group_->keys.empty()) {
    index_.groups_.erase(group_->id);
  }
}

uint64_t ResourceIndex::bytes_for(const Key& key) {
  constexpr uint64_t kLinkBytes = 16;
  constexpr uint64_t kTableBytes = 64;
  return heap_bytes(sizeof(Member)) + heap_bytes(sizeof(std::string) + kLinkBytes) +
         heap_bytes(key.text().size() + 1) + heap_bytes(sizeof(Group) + kLinkBytes) + kTableBytes;
}

uint64_t ResourceIndex::purge(std::string_view url) {
  const auto found = groups_.empty() ? groups_.end() : groups_.find(id_of(url));
  if (found == groups_.end()) {
    return 0;
  }
  const std::shared_ptr<Group> group = std::move(found->second);
  groups_.erase(found);
  group->purged = true;
  purged_keys_.splice(purged_keys_.end(), group->keys);
  return group->responses;
}

std::string ResourceIndex::take_purged() {
  std::string key = std::move(purged_keys_.front());
  purged_keys_.pop_front();
  return key;
}

}  // namespace larder::proxy
