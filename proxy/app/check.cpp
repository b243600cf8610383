#include "larder/proxy/app/check.h"

#include <filesystem>

#include "larder/base/text.h"
#include "larder/proxy/origin/curl_origin.h"
#include "larder/proxy/serve/admission.h"

namespace larder::proxy {
namespace {

// Whether it may be written depends on who runs the proxy, which may not be who checks.
void check_log_folder(const std::string& path) {
  const std::filesystem::path folder = std::filesystem::path(path).parent_path();
  std::error_code unknown;
  if (!folder.empty() && !std::filesystem::exists(folder, unknown) && !unknown) {
    throw UsageError(concat({"--access-log: there is no folder ", quote(folder.string())}));
  }
}

}  // namespace

std::string check_config(const Config& config) {
  config.engine_settings();
  config.check_exposure(config.listen);
  if (config.http.listen) {
    config.check_exposure(*config.http.listen);
  }
  const Admission admission(config.serve);
  const OriginTerms terms(config.origin_settings());
  check_log_folder(config.access_log);

  std::string text;
  for (const std::string& warning : config.warnings) {
    text += concat({"warning: ", printable(warning), "\n"});
  }
  return concat({text, "the settings are valid; rules: ", std::to_string(config.rules.rules.size()),
                 ", partitions: ", std::to_string(config.partitions.size()), "\n"});
}

}  // namespace larder::proxy
