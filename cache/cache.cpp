#include "larder/cache/cache.h"

#include <algorithm>

#include "larder/cache/hash.h"

namespace larder {

BasicCache::BasicCache(CacheOptions options)
    : options_(std::move(options)), policy_(make_policy(options_.policy, options_.seed)) {
  options_.policy = policy_name(options_.policy);
  policy_->set_capacity(options_.capacity);
}

bool BasicCache::erase(std::string_view key) {
  Entry* entry = find_entry(key);
  if (entry == nullptr) {
    return false;
  }
  policy_->erase(*entry);
  remove(*entry);
  return true;
}

void BasicCache::resize(uint64_t capacity) {
  options_.capacity = capacity;
  policy_->set_capacity(capacity);
  make_room(nullptr);
}

Entry* BasicCache::find_entry(std::string_view key) const {
  return index_.find(hash_bytes(key, options_.seed), key);
}

bool BasicCache::put_value(std::string_view key, std::shared_ptr<const void> value, Weight weight) {
  weight.size = charge_for(key, weight.size);
  if (weight.size > std::min(capacity(), policy_->largest_object())) {
    erase(key);
    return false;
  }
  const uint64_t hash = hash_bytes(key, options_.seed);
  if (Entry* present = index_.find(hash, key)) {
    present->value = value;
    update(*present, weight);
    // An entry that grew may have been its own victim. It then applies as a newcomer.
    if (index_.find(hash, key) != nullptr) {
      return true;
    }
  }

  std::unique_ptr<Entry> newcomer = policy_->make_entry();
  newcomer->hash = hash;
  newcomer->size = weight.size;
  newcomer->cost = static_cast<float>(weight.cost);
  policy_->arrive(*newcomer);
  if (!make_room(newcomer.get())) {
    return false;
  }
  newcomer->key = std::string(key);
  newcomer->value = std::move(value);
  Entry& entry = index_.add(std::move(newcomer));
  used_bytes_ += entry.size;
  set_expiry(entry, weight.useless_at);
  policy_->insert(entry);
  return true;
}

uint64_t BasicCache::charge_for(std::string_view key, uint64_t size) const {
  if (!options_.count_overhead) {
    return std::max<uint64_t>(size, 1);
  }
  constexpr uint64_t kTableBytes = 4 * sizeof(void*);  // Index and expiry heap, half full.
  return size + heap_bytes(key.size() + 1) + heap_bytes(policy_->bytes_per_entry()) + kTableBytes;
}

void BasicCache::update(Entry& entry, const Weight& weight) {
  used_bytes_ += weight.size - entry.size;
  entry.cost = static_cast<float>(weight.cost);
  policy_->reweigh(entry, weight.size);
  policy_->touch(entry);
  set_expiry(entry, weight.useless_at);
  make_room(nullptr);
}

// Returns false when the policy prefers what it has to the newcomer.
bool BasicCache::make_room(Entry* newcomer) {
  const uint64_t needed = newcomer == nullptr ? 0 : newcomer->size;
  while (used_bytes_ > capacity() - needed) {
    Entry& victim = choose_victim(newcomer);
    if (&victim == newcomer) {
      return false;
    }
    ++evictions_;
    if (options_.on_evict) {
      options_.on_evict(victim.key);
    }
    remove(victim);
  }
  return true;
}

Entry& BasicCache::choose_victim(Entry* newcomer) {
  if (!expiring_.empty() && expiring_.top().useless_at <= options_.clock->now()) {
    policy_->erase(expiring_.top());
    return expiring_.top();
  }
  return policy_->evict(newcomer);
}

void BasicCache::set_expiry(Entry& entry, TimePoint useless_at) {
  if (entry.useless_at != TimePoint::max()) {
    expiring_.remove(entry);
  }
  entry.useless_at = useless_at;
  if (useless_at != TimePoint::max()) {
    expiring_.push(entry);
  }
}

// Every entry leaves through here, after the policy has forgotten it.
void BasicCache::remove(Entry& entry) {
  used_bytes_ -= entry.size;
  set_expiry(entry, TimePoint::max());
  index_.remove(entry);
}

}  // namespace larder
