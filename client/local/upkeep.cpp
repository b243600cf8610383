// LocalCache's members that are not about one request.

#include <set>

#include "larder/cache/http/internal/masking.h"
#include "larder/cache/http/internal/query.h"
#include "larder/client/local/local_cache.h"

namespace larder::local {

using Kind = http::Selection::Kind;

LocalCache::LocalCache(const LocalCacheOptions& options, Upstream& upstream, size_t most_threads)
    : holdings_(options, upstream), background_(most_threads) {
  if (options.confirm_batch < 1 || options.confirm_batch > consistency::kMostCopiesInBatch) {
    throw UsageError("confirm_batch must be from 1 to 256");
  }
}

LocalCache::~LocalCache() {
  holdings_.network_gone->fire();
}

void LocalCache::notify(Event event) {
  const Lock lock(holdings_.mutex);
  switch (event) {
    case Event::suspend:
      suspended_ = true;
      holdings_.vouching.allow_listening(false);
      holdings_.catalogue.persist();
      return;
    case Event::resume:
      suspended_ = false;
      break;
    case Event::offline:
    case Event::online:
      offline_ = event == Event::offline;
      break;
    case Event::low_throughput:
    case Event::normal_throughput:
      thin_link_ = event == Event::low_throughput;
      return;
    case Event::low_memory:
      holdings_.catalogue.shelves().empty_memory();
      holdings_.catalogue.former_copies().clear();
      return;
  }
  // The network may be another one by now, on which the old connections are silently dead.
  holdings_.vouching.allow_listening(!suspended_ && !offline_);
  std::exchange(holdings_.network_gone, std::make_shared<Latch>())->fire();
  holdings_.is_silent = false;
  confirmer_.abandon();
  flights_.close_to_newcomers();
}

size_t LocalCache::refresh(uint64_t byte_budget, const std::function<Deadline()>& next_deadline) {
  Lock lock(holdings_.mutex);
  if (offline_) {
    return 0;
  }
  holdings_.vouching.pause_if_silent();
  std::vector<std::string> unknown;
  for (const auto& [key, record] : holdings_.catalogue.records()) {
    if (record.plain && !holdings_.vouching.is_valid(record) &&
        (record.has_data || record.versions_behind > 0)) {
      unknown.push_back(key);
    }
  }
  confirmer_.confirm_all(std::move(unknown), next_deadline, lock);

  std::vector<std::pair<uint32_t, std::string>> behind;
  // A thin link is not spent on what the app is content with.
  const uint32_t content_with = thin_link_ ? holdings_.options.tolerance : 0;
  for (const auto& [key, record] : holdings_.catalogue.records()) {
    if (record.plain && !record.unclaimed && record.versions_behind > content_with) {
      behind.emplace_back(record.versions_behind, name_in(key));
    }
  }
  std::sort(behind.rbegin(), behind.rend());
  size_t count = 0;
  for (uint64_t spent = 0; count < behind.size() && spent < byte_budget; ++count) {
    const Hop hop = plan_hop(http::Url::parse(behind[count].second), {}, {}, {}, "");
    spent += flights_.fly(hop, std::nullopt, next_deadline(), lock)->take_response().body.size();
  }
  return count;
}

LocalCacheStats LocalCache::stats() const {
  const Lock lock(holdings_.mutex);
  LocalCacheStats stats = holdings_.stats;
  stats.invalidations = holdings_.vouching.invalidations();
  holdings_.catalogue.shelves().fill_in(stats);
  return stats;
}

void LocalCache::discard(const http::Selection& selection, Fate fate) {
  const Lock lock(holdings_.mutex);
  discard_locked(selection, fate);
}

void LocalCache::abandon_download(uint64_t download) {
  const Lock lock(holdings_.mutex);
  holdings_.catalogue.abandon_download(download);
}

void LocalCache::doubt(const http::Url& url) {
  const Lock lock(holdings_.mutex);
  take_write("", url, {url.key()}, Fate::doubted);
}

// The purge may have reached more than we can tell, and its notices may come later than our next
// read. So that read catches up first.
void LocalCache::take_purge(const http::Selection& selection) {
  const Lock lock(holdings_.mutex);
  if (selection.kind == Kind::url) {
    for (const std::string& url : holdings_.catalogue.reached_from(selection.value, false)) {
      discard_locked({Kind::url, url}, Fate::changed);
    }
  } else if (selection.kind != Kind::tag) {
    discard_locked(selection, Fate::changed);
  }
  holdings_.vouching.pause();
  confirmer_.abandon();
  flights_.close_to_newcomers();
}

// `written` is empty if the origin turned the write down, and `method` if it went directly.
void LocalCache::take_write(std::string_view method, const http::Url& url,
                            const std::vector<std::string>& written, Fate fate) {
  if (written.empty()) {
    return;
  }
  // A POST may be one more question, which leaves the answers to the others true.
  for (const std::string& key : written) {
    discard_locked({Kind::path, key}, fate, method == "POST");
    holdings_.writes.add(http::Url::parse(key),
                         method == "POST" ? RecentWrites::Sort::post : RecentWrites::Sort::other,
                         holdings_.clock.now());
  }
  flights_.note_write(url.origin());
  Catalogue::Records& records = holdings_.catalogue.records();
  const std::string root = url.origin() + '/';
  for (auto next = records.lower_bound(root);
       next != records.end() && next->first.starts_with(root); ++next) {
    if (next->second.has_data && next->second.guessed) {
      holdings_.catalogue.discard(next->first, Fate::doubted);
    }
  }
}

void LocalCache::discard_locked(const http::Selection& selection, Fate fate, bool spares_posts) {
  flights_.note(selection, fate, spares_posts);
  if (fate >= Fate::refused) {
    holdings_.catalogue.former_copies().clear();
  }
  holdings_.catalogue.mend_folder();
  Catalogue::Records& records = holdings_.catalogue.records();
  const auto discard_from = [&](const std::string& start, bool is_whole_name) {
    for (auto next = records.lower_bound(start);
         next != records.end() &&
         (is_whole_name ? name_in(next->first) == start : next->first.starts_with(start));
         ++next) {
      if (!spares_posts || !next->second.answers_post) {
        holdings_.catalogue.discard(next->first, fate);
      }
    }
  };
  if (selection.kind == Kind::path) {
    const std::string plain(http::without_query(selection.value));
    for (const std::string& path : std::set{plain, http::replace_shaped_secrets(plain, mask_of)}) {
      discard_from(path, true);
      discard_from(path + '?', false);
      discard_from(path + '#', false);  // It has no query, or one of secrets alone.
    }
    return;
  }
  const bool is_url = selection.kind == Kind::url;
  // Earlier releases kept secrets in their keys.
  std::set starts{name_of(selection.value), former_name_of(selection.value), selection.value};
  if (selection.kind == Kind::prefix) {
    const std::vector<std::string> prefixes = http::masked_prefixes(selection.value, mask_of);
    starts.insert(prefixes.begin(), prefixes.end());
  }
  for (const std::string& start : starts) {
    discard_from(start, is_url);
  }
  if (is_url && fate == Fate::forgotten) {
    holdings_.catalogue.forget_tied(tie_to(selection.value));
  }
}

Subscription LocalCache::subscription() const {
  const Lock lock(holdings_.mutex);
  return holdings_.vouching.subscription();
}

void LocalCache::apply(const Subscription& subscription, const consistency::Notices& notices,
                       Millis idle_after) {
  const Lock lock(holdings_.mutex);
  holdings_.vouching.apply(subscription, notices);
  if (holdings_.clock.ticks() - last_call_ >= idle_after) {
    holdings_.vouching.lose(subscription);
  }
}

void LocalCache::lose_connection(const Subscription& subscription) {
  const Lock lock(holdings_.mutex);
  holdings_.vouching.lose(subscription);
}

void LocalCache::stop_listening() {
  const Lock lock(holdings_.mutex);
  holdings_.vouching.allow_listening(false);
}

}  // namespace larder::local
