#include "larder/workloads/traces/text_layouts.h"

#include "larder/base/text.h"
#include "larder/workloads/traces/record.h"
#include "larder/workloads/traces/usual_names.h"
#include "larder/workloads/traces/words.h"

namespace larder::workloads {
namespace {

// A place before the first wraps around, and so is beyond the last.
std::string_view at(const Words& words, size_t place) {
  return place < words.size() ? words[place] : "";
}

bool is_number(std::string_view word) {
  return parse_unsigned(word).has_value();
}

bool is_code(std::string_view word) {
  return word.size() <= 3 && is_number(word);
}

Places places_of(size_t status, std::optional<size_t> size) {
  Places places;
  places.of[Role::status] = status;
  places.of[Role::size] = size;
  return places;
}

bool is_labelled_host(std::string_view word) {
  const size_t equals = word.find('=');
  const std::string label =
      equals == std::string_view::npos ? "" : plain_name(word.substr(0, equals));
  return is_one_of(label, {"host", "httphost", "vhost", "authority"});
}

void find_host_from(const Words& words, size_t first, Places& places) {
  for (size_t place = first; place < words.size() && !places.of[Role::host]; ++place) {
    if (is_labelled_host(words[place])) {
      places.of[Role::host] = place;
    } else if (!places.rival_host && is_domain(host_in(words[place]))) {
      places.rival_host = place;
    }
  }
}

// [host] client ident user [time]. What comes before that is a time, a machine or a container.
void find_common_host(const Words& words, size_t request, Places& places) {
  size_t time = request;
  while (time < words.size() && !(words[time].starts_with('[') && contains(words[time], ':'))) {
    --time;
  }
  if (time >= words.size()) {
    find_host_from(words, 0, places);
    return;
  }
  const std::string_view front = at(words, time - 4);
  const std::string_view ident = at(words, time - 2);
  const bool ident_is_client = !ident.empty() && !is_letter(ident.front()) && ident != "-";
  if (is_domain(front)) {
    places.of[Role::host] = time - 4;
  } else if (is_domain(ident) && time >= 3) {
    places.of[Role::host] = time - 2;
  } else if (is_domain(at(words, time - 3)) && ident_is_client) {
    places.of[Role::host] = time - 3;
  } else if (is_domain(concat({front, ":80"}))) {
    places.rival_host = time - 4;
  }
  find_host_from(words, std::max<size_t>(time, 1) - 1, places);
}

// "request" status bytes
std::optional<Places> find_common(const Words& words, size_t request) {
  const std::string_view size = at(words, request + 2);
  const bool has_next_number = is_number(at(words, request + 3));
  if (!is_code(at(words, request + 1)) || is_code(at(words, request - 1)) ||
      !(is_number(size) || (size == "-" && !has_next_number) ||
        (size == "-" && at(words, request + 1) != "200"))) {
    return std::nullopt;
  }
  Places places = places_of(request + 1, request + 2);
  places.size_is_assumed = true;
  find_common_host(words, request, places);
  return places;
}

std::optional<Places> find_status(const Words& words, size_t request) {
  const bool is_before = is_code(at(words, request - 1));
  if (is_before == is_code(at(words, request + 1))) {
    return std::nullopt;
  }
  Places places = places_of(is_before ? request - 1 : request + 1, std::nullopt);
  find_common_host(words, request, places);
  return places;
}

// "request" status, and then no number
std::optional<Places> find_sizeless(const Words& words, size_t request) {
  for (size_t place = request + 2; place < words.size(); ++place) {
    const std::string_view value = unwrapped(words[place].substr(words[place].find('=') + 1));
    if (!value.empty() && is_digit(value.front()) && !contains(value, '.')) {
      return std::nullopt;
    }
  }
  return is_code(at(words, request + 1)) ? find_status(words, request) : std::nullopt;
}

// [time] "request" status flags ... received sent duration upstream "for" "agent" "id" "host"
std::optional<Places> find_envoy(const Words& words, size_t request) {
  const std::string_view time = at(words, request - 1);
  if (!time.starts_with('[') || !time.ends_with("Z]") || !is_code(at(words, request + 1)) ||
      is_number(at(words, request + 2))) {
    return std::nullopt;
  }
  for (size_t received = request + 3; received + 2 < words.size(); ++received) {
    if (is_number(words[received]) && is_number(words[received + 1]) &&
        is_number(words[received + 2])) {
      Places places = places_of(request + 1, received + 1);
      if (at(words, received + 7).starts_with('"')) {
        places.of[Role::host] = received + 7;
      }
      return places;
    }
  }
  return std::nullopt;
}

// status upstream-status received sent "request"
std::optional<Places> find_load_balancer(const Words& words, size_t request) {
  const auto is_status_or_none = [](std::string_view word) { return word == "-" || is_code(word); };
  if (!is_status_or_none(at(words, request - 4)) || !is_status_or_none(at(words, request - 3)) ||
      !is_number(at(words, request - 2)) || !is_number(at(words, request - 1)) ||
      !contains(words[request], "://")) {
    return std::nullopt;
  }
  return places_of(request - 4, request - 1);
}

// five/timers/0/1/2 status bytes ... {captured headers} "request"
std::optional<Places> find_haproxy(const Words& words, size_t request) {
  for (size_t timers = 0; timers + 3 < request; ++timers) {
    if (std::count(words[timers].begin(), words[timers].end(), '/') == 4 &&
        (is_code(words[timers + 1]) || words[timers + 1] == "-1") && is_number(words[timers + 2])) {
      Places places = places_of(timers + 1, timers + 2);
      find_host_from(words, timers + 3, places);
      return places;
    }
  }
  return std::nullopt;
}

// bucket [time] client user id operation key "request" status error sent
std::optional<Places> find_s3(const Words& words, size_t request) {
  const std::string_view operation = at(words, request - 2);
  if (request < 7 || !(operation.starts_with("REST.") || operation.starts_with("WEBSITE."))) {
    return std::nullopt;
  }
  Places places = places_of(request + 1, request + 3);
  places.of[Role::host] = request - 7;
  return places;
}

constexpr std::array kLayouts = {TextLayout{"Envoy's log", find_envoy},
                                 TextLayout{"an AWS load balancer's log", find_load_balancer},
                                 TextLayout{"HAProxy's log", find_haproxy},
                                 TextLayout{"S3's log", find_s3},
                                 TextLayout{"a common or combined log", find_common},
                                 TextLayout{"a text log without sizes", find_sizeless}};

}  // namespace

std::span<const TextLayout> text_layouts() {
  return kLayouts;
}

TextLayout status_layout() {
  return {"a text log", find_status};
}

TextLayout bare_layout() {
  return {"a text log", [](const Words& words, size_t request) {
            Places places;
            find_common_host(words, request, places);
            return std::optional(places);
          }};
}

std::string_view host_in(std::string_view word) {
  if (is_labelled_host(word)) {
    word.remove_prefix(word.find('=') + 1);
  }
  word = unwrapped(word);
  return word.substr(0, word.find('|'));
}

}  // namespace larder::workloads
