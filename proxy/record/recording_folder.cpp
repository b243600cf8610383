#include "larder/proxy/record/recording_folder.h"

#include <unistd.h>

#include <filesystem>
#include <map>

#include "larder/base/files.h"
#include "larder/base/text.h"
#include "larder/cache/http/url.h"
#include "larder/proxy/record/call_key.h"
#include "larder/proxy/record/har.h"
#include "larder/proxy/record/hiding.h"
#include "larder/proxy/record/secrets.h"
#include "larder/proxy/rules/query.h"

namespace larder::proxy {
namespace {

namespace fs = std::filesystem;

constexpr size_t kLongestSlug = 60;
constexpr size_t kDigitsInName = 12;

// Letters, digits and single dashes, which every file system takes.
std::string slug_of(std::string_view text, std::string_view also = "") {
  std::string words(text);
  std::replace_if(
      words.begin(), words.end(),
      [&](char c) { return !is_letter(c) && !is_digit(c) && !contains(also, c); }, ' ');
  return to_lower(join(split(words, ' '), "-")).substr(0, kLongestSlug);
}

fs::path name_for(const http::Request& request, const std::string& digest) {
  const http::Url url = http::Url::parse(request.url);
  const std::string origin = url.origin();
  return fs::path(slug_of(origin.substr(url.scheme.size()), ".")) /
         concat({slug_of(concat({request.method, " ", without_query(url.target)})), "-",
                 digest.substr(0, kDigitsInName), ".har"});
}

// Their values differ from call to call, whatever the answer is.
bool is_volatile(std::string_view header) {
  const std::string name = to_lower(header);
  const std::initializer_list<std::string_view> words = {
      "request-id", "requestid",  "correlation", "trace",        "ratelimit",
      "rate-limit", "timing",     "-time",       "runtime",      "duration",
      "latency",    "processing", "x-cache",     "cache-status", "served-by",
      "x-amz-id-",  "x-amz-cf-",  "x-timer",     "x-vercel-id"};
  return is_one_of(name, {"cf-ray", "expires", "original-request", "report-to", "set-cookie"}) ||
         std::any_of(words.begin(), words.end(),
                     [&](std::string_view word) { return contains(name, word); });
}

// A hit has no cookies, and a caller who leaves a stream at its last event may or may not see its
// end.
bool says_the_same(const Exchange& old, const Exchange& fresh) {
  const auto lasting = [](http::Headers headers) {
    headers.remove_if(is_volatile);
    return headers;
  };
  const bool adds_cookie =
      fresh.response.headers.has("Set-Cookie") && !old.response.headers.has("Set-Cookie");
  const bool ends_alike =
      old.ending == fresh.ending ||
      (old.ending == Exchange::Ending::whole && fresh.ending == Exchange::Ending::abandoned);
  return ends_alike && !adds_cookie && old.caller == fresh.caller &&
         old.response.status == fresh.response.status &&
         old.response.body.view() == fresh.response.body.view() &&
         lasting(old.response.headers) == lasting(fresh.response.headers);
}

bool is_unanswered(const Exchange& exchange) {
  return exchange.response.status == 0 && exchange.ending == Exchange::Ending::failed;
}

struct CallFile {
  fs::path path;
  std::vector<Exchange> exchanges;
};

// By their calls rather than their names, which another rule or release would make otherwise.
std::map<std::string, CallFile> files_by_call(const std::string& folder,
                                              const std::shared_ptr<const RuleBook>& book) {
  std::map<std::string, CallFile> files;
  for (const std::string& path : har_files_in(folder)) {
    try {
      if (HarFile file = read_har(path); file.is_larders && !file.exchanges.empty()) {
        std::string digest = CallKey(book, file.exchanges.front().request).digest();
        files.emplace(std::move(digest), CallFile{path, std::move(file.exchanges)});
      }
    } catch (const std::runtime_error&) {
      // A damaged file is replaced by its name, or else is for a replay to report.
    }
  }
  return files;
}

void write_all_or_none(const std::vector<CallFile>& files) {
  const std::string suffix = concat({".", std::to_string(::getpid()), ".part"});
  std::error_code error;
  try {
    for (const CallFile& file : files) {
      fs::create_directories(file.path.parent_path(), error);
      write_file(file.path.string() + suffix, to_har(file.exchanges));
    }
  } catch (const UsageError&) {
    for (const CallFile& file : files) {
      fs::remove(file.path.string() + suffix, error);
    }
    throw;
  }
  for (const CallFile& file : files) {
    if (fs::rename(file.path.string() + suffix, file.path, error); error) {
      throw UsageError(
          concat({"cannot replace ", printable(file.path.string()), ": ", error.message()}));
    }
  }
}

}  // namespace

std::vector<std::string> har_files_in(const std::string& path) {
  std::vector<std::string> files;
  try {
    if (fs::is_regular_file(path)) {
      return {path};
    }
    for (const fs::directory_entry& file : fs::recursive_directory_iterator(path)) {
      // macOS leaves a "._" file beside each in an archive.
      const std::string name = to_lower(file.path().filename().string());
      if (name.ends_with(".har") && !name.starts_with("._") && !file.is_directory()) {
        files.push_back(file.path());
      }
    }
  } catch (const fs::filesystem_error& error) {
    throw UsageError(concat({"cannot read the recording ", quote(path), ": ",
                             error.code().message(), "; make one with --record"}));
  }
  std::sort(files.begin(), files.end());
  return files;
}

void prepare_to_record(const std::string& folder) {
  std::error_code error;
  fs::create_directories(folder, error);
  if (error || ::access(folder.c_str(), W_OK) != 0) {
    throw UsageError(concat({"--record: cannot write to the folder ", quote(folder), ": ",
                             error ? error.message() : system_message(errno)}));
  }
}

SavedFiles save_recording(const std::string& folder, const std::shared_ptr<const RuleBook>& book,
                          std::vector<Exchange> exchanges, bool may_replace) {
  std::vector<std::string> digests;
  for (Exchange& exchange : exchanges) {
    const CallKey key(book, std::move(exchange.request));
    exchange.request = key.request;
    digests.push_back(key.digest());
  }
  hide_callers_words(exchanges, *book);
  std::map<std::string, std::vector<Exchange>> calls;
  for (size_t i = 0; i < exchanges.size(); ++i) {
    calls[digests[i]].push_back(std::move(exchanges[i]));
  }
  const std::map<std::string, CallFile> earlier = files_by_call(folder, book);
  SavedFiles saved;
  std::vector<CallFile> files;
  for (auto& [digest, answers] : calls) {
    drop_needless_hints(answers);
    const auto old = earlier.find(digest);
    if (old == earlier.end()) {
      ++saved.added;
      files.push_back({folder / name_for(answers.front().request, digest), std::move(answers)});
    } else if (std::ranges::any_of(answers, is_unanswered) &&
               std::ranges::none_of(old->second.exchanges, is_unanswered)) {
      ++saved.spared;
    } else if (may_replace && !std::ranges::equal(old->second.exchanges, answers, says_the_same)) {
      ++saved.changed;
      files.push_back({old->second.path, std::move(answers)});
    }
  }
  write_all_or_none(files);
  return saved;
}

}  // namespace larder::proxy
