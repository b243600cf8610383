#include "larder/workloads/traces/log_formats.h"

#include <nlohmann/json.hpp>

#include "larder/base/text.h"

namespace larder::workloads {
namespace {

constexpr size_t kNone = std::string_view::npos;

std::optional<Record> make_record(std::string_view method, std::string key, std::string_view status,
                                  std::string_view bytes) {
  const std::optional<uint64_t> size = bytes == "-" ? 0 : parse_unsigned(bytes);
  if (!size || !parse_unsigned(status) || status.size() > 3) {
    return std::nullopt;
  }
  return Record{std::move(key), size, method == "GET" && status == "200"};
}

std::optional<Record> unless_bypassed(std::optional<Record> record, std::string_view outcome) {
  if (record && outcome == "bypass") {
    record->counts = false;
  }
  return record;
}

// The quote that ends the request. Old servers did not escape those inside it, so it is the first
// that a status follows.
size_t find_request_end(std::string_view line, size_t start) {
  size_t end = line.find("\" ", start);
  while (end != kNone && (line.size() < end + 6 || line[end + 5] != ' ' ||
                          !parse_unsigned(line.substr(end + 2, 3)))) {
    end = line.find("\" ", end + 1);
  }
  return end;
}

}  // namespace

// host ident user [time] "GET /path HTTP/1.1" status bytes ...
std::optional<Record> parse_common_log(std::string_view line) {
  const size_t time = line.find(" [");
  const size_t opening = line.find("] \"", time);
  const size_t end = opening == kNone ? kNone : find_request_end(line, opening + 3);
  if (end == kNone) {
    return std::nullopt;
  }
  std::string_view request = line.substr(opening + 3, end - opening - 3);
  request = request.substr(0, request.rfind(" HTTP/"));
  const size_t space = std::min(request.find(' '), request.size());
  const std::vector<std::string_view> before = split(line.substr(0, time), ' ');
  const bool names_host = before.size() == 4 && before[2] == "-";
  const std::string_view bytes = line.substr(end + 6);
  return make_record(request.substr(0, space),
                     concat({names_host ? before[0] : "", trim(request.substr(space))}),
                     line.substr(end + 2, 3), bytes.substr(0, bytes.find(' ')));
}

// time elapsed client result/status bytes method URL ...
std::optional<Record> parse_squid_log(std::string_view line) {
  const std::vector<std::string_view> words = split(line, ' ');
  if (words.size() < 7 || !is_digit(words[0].front()) || !contains(words[0], '.') ||
      !contains(words[3], '/')) {
    return std::nullopt;
  }
  return make_record(words[5], std::string(words[6]), words[3].substr(words[3].find('/') + 1),
                     words[4]);
}

// time peer method URL status outcome bytes microseconds
std::optional<Record> parse_larder_log(std::string_view line) {
  const std::vector<std::string_view> words = split(line, ' ');
  if (words.size() < 8 || !is_digit(words[0].front()) || !words[0].ends_with('Z')) {
    return std::nullopt;
  }
  return unless_bypassed(make_record(words[2], std::string(words[3]), words[4], words[6]),
                         words[5]);
}

std::optional<Record> parse_larder_json_log(std::string_view line) {
  if (!line.starts_with('{')) {
    return std::nullopt;
  }
  try {
    const nlohmann::json object = nlohmann::json::parse(line);
    return unless_bypassed(make_record(object.at("method").get<std::string>(), object.at("url"),
                                       object.at("status").dump(), object.at("bytes").dump()),
                           object.at("outcome").get<std::string>());
  } catch (const nlohmann::json::exception&) {
    return std::nullopt;
  }
}

}  // namespace larder::workloads
