// Logs of words: those that are found by their quoted request, and those of Squid and Larder.

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/workloads/traces/named_fields.h"
#include "larder/workloads/traces/text_layouts.h"
#include "larder/workloads/traces/trace_format.h"
#include "larder/workloads/traces/words.h"

namespace larder::workloads {
namespace {

std::optional<size_t> find_request(const Words& words) {
  for (size_t place = 0; place < words.size(); ++place) {
    const std::string_view word = words[place];
    // After a colon it is part of an error message.
    const bool is_cited = place > 0 && words[place - 1] == "request:";
    if (word.starts_with('"') && word.ends_with('"') && !is_cited &&
        parse_request_line(unwrapped(word))) {
      return place;
    }
  }
  return std::nullopt;
}

// What a client sent was no HTTP, and the server logged it all the same.
bool is_refused_request(const Words& words) {
  for (size_t place = 0; place < words.size(); ++place) {
    const std::string_view word = words[place];
    const bool has_status = place + 1 < words.size() && is_status(words[place + 1]);
    if (word.starts_with("\"- ") || word == "\"<BADREQ>\"" ||
        (word.starts_with('"') && has_status)) {
      return true;
    }
  }
  return false;
}

// time elapsed client result/status bytes method URL
std::optional<Places> find_squid(const Words& words, size_t time) {
  if (time + 7 > words.size() || !is_digit(words[time].front()) || !contains(words[time], '.') ||
      !parse_unsigned(words[time + 1]) || !contains(words[time + 3], '/') ||
      !parse_unsigned(words[time + 4])) {
    return std::nullopt;
  }
  Places places;
  places.of[Role::status] = time + 3;
  places.of[Role::size] = time + 4;
  places.of[Role::method] = time + 5;
  places.of[Role::key] = time + 6;
  return places;
}

// time peer method URL status outcome bytes microseconds [reason=...]
std::optional<Places> find_larder(const Words& words, size_t time) {
  if (time + 8 > words.size() || !is_digit(words[time].front()) || !words[time].ends_with('Z') ||
      !parse_unsigned(words[time + 4]) || !is_letter(words[time + 5].front()) ||
      !parse_unsigned(words[time + 6]) || !parse_unsigned(words[time + 7])) {
    return std::nullopt;
  }
  Places places;
  places.of[Role::method] = time + 2;
  places.of[Role::key] = time + 3;
  places.of[Role::status] = time + 4;
  places.of[Role::outcome] = time + 5;
  places.of[Role::size] = time + 6;
  if (time + 8 < words.size() && words[time + 8].starts_with("reason=")) {
    places.of[Role::reason] = time + 8;
  }
  return places;
}

std::string_view value_in(std::string_view word, Role role) {
  if (role == Role::key) {
    return word.starts_with('"') ? unwrapped(word) : word;
  }
  if (role == Role::host) {
    return host_in(word);
  }
  word = word.substr(0, word.find_last_not_of(",;") + 1);
  return unwrapped(word.substr(word.find_first_of(role == Role::status ? "=/" : "=") + 1));
}

std::optional<uint64_t> number_in(std::string_view word) {
  const std::string_view value = value_in(word, Role::size);
  return parse_unsigned(value.substr(0, value.find_last_not_of('B') + 1));
}

std::vector<Record::RivalSize> numbers_behind(const Words& words, size_t size) {
  using Claim = Record::RivalSize::Claim;
  const auto is_quoted_text = [&](size_t place) {
    return place < words.size() && words[place].starts_with('"') && !number_in(words[place]);
  };
  const bool is_combined = is_quoted_text(size + 1) && is_quoted_text(size + 2);
  const Claim of_later = is_combined ? Claim::weak : Claim::fair;
  std::vector<Record::RivalSize> rivals;
  for (size_t place = size + 1; place < words.size(); ++place) {
    if (const std::optional<uint64_t> number = number_in(words[place])) {
      rivals.push_back({place - size, std::to_string(place + 1), *number,
                        place == size + 1 ? Claim::strong : of_later});
    }
  }
  return rivals;
}

class WordReader {
 public:
  WordReader(TextLayout layout, bool needs_request, Columns columns)
      : layout_(layout), needs_request_(needs_request), columns_(std::move(columns)) {}

  std::optional<Places> find(const Words& words) const {
    std::optional<Places> places = needs_request_ ? find_by_request(words) : find_anywhere(words);
    if (!places) {
      return std::nullopt;
    }
    for (const Role role : kRoles) {
      if (columns_.fields[role]) {
        places->of[role] = columns_.place_of(role);
      }
      // An empty host at the end of a line leaves no word.
      if (places->of[role] >= words.size() + (role == Role::host ? 1 : 0)) {
        return std::nullopt;
      }
    }
    if (columns_.fields[Role::host] || places->of[Role::host]) {
      places->rival_host.reset();
    }
    if (columns_.fields[Role::size]) {
      places->size_is_assumed = false;
    }
    return places;
  }

  Record operator()(std::string_view line) const {
    const Words words = split_words(line);
    std::optional<Places> places = find(words);
    places = places ? places : find_as_told(words);
    if (!places) {
      return read_misfit(line, words);
    }
    ByRole<std::string_view> values;
    for (const Role role : kRoles) {
      if (const std::optional<size_t> place = places->of[role]; place && *place < words.size()) {
        values[role] = value_in(words[*place], role);
      }
    }
    Record record = record_of(values);
    if (const std::optional<size_t> place = places->of[Role::host]) {
      record.host_field = std::to_string(*place + 1);
    }
    if (const std::optional<size_t> place = places->rival_host) {
      record.rival_host = {std::to_string(*place + 1), std::string(host_in(words[*place]))};
    }
    if (const std::optional<size_t> place = places->of[Role::size];
        place && places->size_is_assumed) {
      record.rival_sizes = numbers_behind(words, *place);
      record.size_field = std::to_string(*place + 1);
    }
    return record;
  }

  TraceFormat format(Sample sample) const {
    for (const Role role : kRoles) {
      if (const std::optional<std::string> name = columns_.name_of(role)) {
        throw UsageError(concat({"the words of a text log have no names, so give --columns ",
                                 to_string(role), " a number rather than ", quote(*name)}));
      }
    }
    const auto fitting = std::find_if(sample.begin(), sample.end(), [&](const Line& line) {
      return find(split_words(line.text)).has_value();
    });
    const Places places = find(split_words(fitting->text)).value();
    ByRole<std::string> names;
    for (const Role role : kRoles) {
      if (places.of[role]) {
        names[role] = "word " + std::to_string(*places.of[role] + 1);
      }
    }
    names[Role::method] = names[Role::method] ? names[Role::method] : names[Role::key];
    return {std::string(layout_.name), describe_fields(names), *this};
  }

  size_t count_fitting(Sample sample) const {
    return static_cast<size_t>(std::count_if(sample.begin(), sample.end(), [&](const Line& line) {
      const Words words = split_words(line.text);
      const std::optional<Places> places = find(words);
      return places && places->of[Role::host] != words.size();
    }));
  }

 private:
  std::optional<Places> find_by_request(const Words& words) const {
    const std::optional<size_t> request = find_request(words);
    std::optional<Places> places = request ? layout_.find(words, *request) : std::nullopt;
    if (places) {
      places->of[Role::key] = request;
    }
    return places;
  }

  // A layout can mistake a line, as when a small size looks like a status.
  std::optional<Places> find_as_told(const Words& words) const {
    const std::optional<size_t> status = columns_.place_of(Role::status);
    if (!needs_request_ || !columns_.fields[Role::size] || !status || *status >= words.size() ||
        !is_status(value_in(words[*status], Role::status))) {
      return std::nullopt;
    }
    return WordReader(bare_layout(), true, columns_).find(words);
  }

  std::optional<Places> find_anywhere(const Words& words) const {
    for (size_t start = 0; start < words.size(); ++start) {
      if (std::optional<Places> places = layout_.find(words, start)) {
        return places;
      }
    }
    return std::nullopt;
  }

  Record read_misfit(std::string_view line, const Words& words) const {
    if (needs_request_ && !line.starts_with('#') && find_request(words)) {
      throw UsageError(concat({"this is not a line of ", layout_.name,
                               "; --columns status=N,size=N says where those are in every line"}));
    }
    return is_refused_request(words) ? Record{Record::Kind::other_method} : other_line(line);
  }

  TextLayout layout_;
  bool needs_request_;
  Columns columns_;
};

std::vector<TextLayout> layouts_for(const Columns& columns) {
  std::vector<TextLayout> layouts(text_layouts().begin(), text_layouts().end());
  if (columns.fields[Role::size]) {
    layouts.push_back(status_layout());
  }
  if (columns.fields[Role::size] && columns.fields[Role::status]) {
    layouts.push_back(bare_layout());
  }
  return layouts;
}

}  // namespace

std::optional<TraceFormat> detect_text_log(Sample sample, const Columns& columns) {
  std::vector<Line> requests;
  std::copy_if(sample.begin(), sample.end(), std::back_inserter(requests),
               [](const Line& line) { return find_request(split_words(line.text)).has_value(); });
  if (requests.empty()) {
    return std::nullopt;
  }
  for (const TextLayout& layout : layouts_for(columns)) {
    const WordReader reader(layout, true, columns);
    if (2 * reader.count_fitting(requests) > requests.size()) {
      return reader.format(requests);
    }
  }
  const Words words = split_words(requests.front().text);
  throw UsageError(concat(
      {"its lines have a request, but no status and size where --columns says or they usually ",
       "are; pass --columns status=N,size=N (or none) with two of ",
       numbered({words.begin(), words.end()})}));
}

std::optional<TraceFormat> detect_proxy_log(Sample sample, const Columns& columns) {
  for (const TextLayout& layout :
       {TextLayout{"Squid's log", find_squid}, TextLayout{"Larder's log", find_larder}}) {
    const WordReader reader(layout, false, columns);
    if (reader.count_fitting(sample) > 0) {
      return reader.format(sample);
    }
  }
  return std::nullopt;
}

}  // namespace larder::workloads
