#pragma once

#include <cstdint>

#include "larder/workloads/traces/columns.h"

namespace larder::workloads {

/// What one line says. A value type.
struct Record {
  enum class Kind {
    request,
    other_method,
    other_status,
    unknown_status,
    no_status,  ///< Such as the line for the start of a request.
    bypassed,
    message,  ///< Such as a server's note that it has started.
    comment,
  };

  /// A field that was passed over, and may have been the right one.
  struct Rival {
    std::string field;  ///< As --columns would name it.
    std::string value;
  };

  /// A whole number that was passed over for the size.
  struct RivalSize {
    enum class Claim {
      weak,  ///< The size has a name, or its place in the combined format.
      fair,
      strong,  ///< It comes right behind the size in a text log.
    };

    size_t id = 0;      ///< The same for this field in every line.
    std::string field;  ///< As --columns would name it.
    uint64_t number = 0;
    Claim claim = Claim::weak;
  };

  Kind kind = Kind::request;
  std::string key;
  /// In a field of its own. Empty for a whole URL, which needs none.
  std::optional<bool> has_host;
  std::string host_field;        ///< As --columns would name it.
  std::optional<uint64_t> size;  ///< Of a line that is left out too, if it is a number.
  /// For a 206 of less than the whole: where it starts, or empty if the log does not say.
  std::optional<std::string> range;
  uint64_t count = 1;
  bool is_storable = true;
  std::optional<Rival> rival_host;
  std::vector<RivalSize> rival_sizes;
  std::string size_field;   ///< As --columns would name it, unless that did.
  bool omits_size = false;  ///< The line has no such field.
};

/// The key may be a whole request line. Throws UsageError.
Record record_of(const ByRole<std::string_view>& values);

/// The method and target of "GET /path HTTP/1.1".
std::optional<std::pair<std::string_view, std::string_view>> parse_request_line(
    std::string_view text);

/// Also as spreadsheets write whole numbers, like 20.0 and 1.2E+04.
std::optional<uint64_t> parse_bytes(std::string_view text);

/// Like 200, or "404 Not Found".
bool is_status(std::string_view text);

/// Like example.com or localhost:80, and no address.
bool is_domain(std::string_view text);

}  // namespace larder::workloads
