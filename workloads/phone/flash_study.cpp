#include "larder/workloads/phone/flash_study.h"

#include <fstream>

#include "larder/base/text.h"
#include "larder/base/units.h"
#include "larder/workloads/phone/simulated_proxy.h"
#include "larder/workloads/traces/generators.h"

namespace larder::workloads {
namespace {

constexpr Seconds kMinute(60);
constexpr Seconds kHour = 60 * kMinute;
constexpr Seconds kWeek = 7 * 24 * kHour;

struct Kind {
  std::string_view name;
  const char* content_type;
  uint64_t mean_size;
  Seconds lifetime;
};

constexpr Kind kSegment{"segment", "video/mp4", 400 * kKiB, 6 * kHour};
constexpr Kind kFeedPage{"feed", "application/json", 30 * kKiB, kMinute};
constexpr Kind kPicture{"picture", "image/jpeg", 40 * kKiB, kWeek};
constexpr Kind kAvatar{"avatar", "image/png", 6 * kKiB, kWeek};
constexpr Kind kAsset{"asset", "text/javascript", 60 * kKiB, kWeek};
constexpr Kind kDocument{"page", "text/html", 50 * kKiB, kHour};

uint64_t kernel_count(std::string_view wanted) {
  std::ifstream counts("/proc/self/io");
  std::string name;
  for (uint64_t value = 0; counts >> name >> value;) {
    if (name == wanted) {
      return value;
    }
  }
  throw std::runtime_error("this kernel does not count a process's writes in /proc/self/io");
}

class App {
 public:
  App(bool filtered, const std::string& folder, uint64_t seed)
      : hint_(filtered ? Keep::automatic : Keep::lasting),
        options_{.folder = folder,
                 .memory_bytes = 16 * kMiB,
                 .flash_bytes = 512 * kMiB,
                 .clock = &clock_},
        random_(seed) {
    restart();
  }

  // A hundred videos of eight segments, some 340 MB, of which 2% are watched again later.
  void watch_feed() {
    const Zipf creators(300, 1);
    const Zipf assets(400, 0.8);
    for (uint32_t video = 0; video < 100; ++video) {
      get(kFeedPage, video / 2);
      for (uint32_t i = 0; i < 3; ++i) {
        // Each thumbnail stays on screen for three videos.
        get(kPicture, video + i);
        get(kAvatar, creators.draw(random_));
        get(kAsset, assets.draw(random_));
        get(kAsset, assets.draw(random_));
      }
      for (uint32_t segment = 0; segment < 8; ++segment) {
        get(kSegment, 8 * video + segment);
        clock_.advance(Seconds(4));
      }
      if (video % 50 == 49) {
        const uint32_t again = random_.below(video + 1);
        for (uint32_t segment = 0; segment < 8; ++segment) {
          get(kSegment, 8 * again + segment);
        }
      }
    }
  }

  // Forty sittings, an hour apart, of fifteen pages. A page has its site's scripts and logo, and
  // pictures of its own.
  void browse(bool killed) {
    const Zipf sites(30, 1);
    const Zipf pages(60, 0.8);
    for (int sitting = 0; sitting < 40; ++sitting) {
      for (int view = 0; view < 15; ++view) {
        const uint32_t site = sites.draw(random_);
        const uint32_t page = 60 * site + pages.draw(random_);
        get(kDocument, page);
        get(kAvatar, site);
        for (uint32_t i = 0; i < 4; ++i) {
          get(kAsset, 4 * site + i);
          get(kPicture, 4 * page + i);
        }
        clock_.advance(Seconds(20));
      }
      killed ? restart() : cache_->notify(Event::suspend);
      clock_.advance(kHour);
      cache_->notify(Event::resume);
    }
  }

  uint64_t downloaded_bytes() const { return proxy_.traffic().body_bytes; }

 private:
  void restart() {
    cache_.reset();
    cache_ = std::make_unique<local::LocalCache>(options_, proxy_);
  }

  void get(const Kind& kind, uint32_t number) {
    const std::string url = concat({"http://app.test/", kind.name, "/", std::to_string(number)});
    proxy_.add(url, kind.content_type, kind.mean_size / 2 + hash_bytes(url) % kind.mean_size,
               kind.lifetime);
    proxy_.deliver_notices(*cache_);
    cache_->fetch({.url = url, .keep = hint_}, {});
  }

  Keep hint_;
  ManualClock clock_;
  LocalCacheOptions options_;
  Random random_;
  SimulatedProxy proxy_;
  std::unique_ptr<local::LocalCache> cache_;
};

}  // namespace

FlashResult run_flash_study(PhoneUse use, bool filtered, const std::string& folder, uint64_t seed) {
  App app(filtered, folder, seed);
  const uint64_t bytes_before = kernel_count("wchar:");
  const uint64_t calls_before = kernel_count("syscw:");
  if (use == PhoneUse::feed) {
    app.watch_feed();
  } else {
    app.browse(use == PhoneUse::restarts);
  }
  return {app.downloaded_bytes(), kernel_count("wchar:") - bytes_before,
          kernel_count("syscw:") - calls_before};
}

}  // namespace larder::workloads
