// Any URL, and any reference from it after a line break: a key must be its own key, since the hit
// path relies on that, and must be safe to put in a request line.

#include <cstdlib>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/cache/http/url.h"

namespace larder::http {
namespace {

bool is_one_word(std::string_view text) {
  return std::none_of(text.begin(), text.end(), [](char c) { return is_control(c) || c == ' '; });
}

void check(std::string_view text) {
  if (!is_one_word(redact_url(text))) {
    std::abort();
  }
  const size_t line_end = std::min(text.find('\n'), text.size());
  std::string key;
  try {
    key = Url::parse(text.substr(0, line_end)).resolve(text.substr(line_end)).key();
  } catch (const Error&) {
    return;
  }
  if (!is_one_word(key) || Url::parse(key).key() != key) {
    std::abort();
  }
}

}  // namespace
}  // namespace larder::http

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::string text(reinterpret_cast<const char*>(data), size);
  larder::http::check(text);
  larder::http::check("http://" + text);
  return 0;
}
