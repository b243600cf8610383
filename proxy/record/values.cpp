#include "larder/proxy/record/values.h"

#include "larder/base/text.h"

namespace larder::proxy {
namespace {

constexpr std::string_view kEndsOfValue = "\"<>& \t\r\n";

// The name with which the text ends.
std::string_view last_name_of(std::string_view text) {
  static constexpr std::array kInField = letters_digits_and("-_.");
  size_t start = text.size();
  while (start > 0 && kInField[static_cast<unsigned char>(text[start - 1])]) {
    --start;
  }
  return text.substr(start);
}

// Of `name=value`, where it is a parameter, and of `<name>value<`.
FoundSecrets parameters_and_elements_in(std::string_view text) {
  FoundSecrets values;
  for (size_t at = 0; (at = text.find_first_of("=>", at)) != std::string_view::npos; ++at) {
    const std::string_view name = last_name_of(text.substr(0, at));
    const char lead = at > name.size() ? text[at - name.size() - 1] : '&';
    if (name.empty() || !contains(text[at] == '=' ? "?&\n" : "<:", lead)) {
      continue;
    }
    const size_t end = std::min(text.find_first_of(kEndsOfValue, at + 1), text.size());
    if (end > at + 1 && (text[at] == '=' || text.substr(end).starts_with("</"))) {
      values.push_back({name, text.substr(at + 1, end - at - 1)});
    }
    at = end - 1;
  }
  return values;
}

void add_whole_numbers(std::string_view json, FoundSecrets& values) {
  for (size_t at = 0; (at = json.find("\":", at)) != std::string_view::npos; ++at) {
    const std::string_view rest =
        json.substr(std::min(json.find_first_not_of(' ', at + 2), json.size()));
    const std::string_view number = rest.substr(0, rest.find_first_not_of("0123456789"));
    const std::string_view name = last_name_of(json.substr(0, at));
    if (!name.empty() && !number.empty() && number.size() < rest.size() &&
        contains(",} \r\n", rest[number.size()])) {
      values.push_back({name, number});
    }
  }
}

}  // namespace

FoundSecrets whole_values_in(std::string_view text) {
  FoundSecrets values = strings_in(text);
  std::erase_if(values, [](const FoundSecret& one) { return contains(one.value, ' '); });
  add_whole_numbers(text, values);
  std::ranges::sort(values, {}, [](const FoundSecret& one) { return one.value.data(); });
  if (values.empty()) {
    values = parameters_and_elements_in(text);
  }
  std::string_view word = text.substr(0, text.find_last_not_of("\"\r\n") + 1);
  word.remove_prefix(word.starts_with('"') ? 1 : 0);
  if (values.empty() && !word.empty() &&
      word.find_first_of(kEndsOfValue) == std::string_view::npos) {
    values.push_back({{}, word});
  }
  return values;
}

}  // namespace larder::proxy
