// A phone that the soak steers. Usage: soak_phone PROXY FOLDER
//
// It reads lines of tab-separated fields: "event" and a number, or the fields of call_in(). At an
// empty line it makes the calls so far all at once, and writes their replies in order.

#include <future>
#include <iostream>
#include <utility>

#include "larder/base/text.h"
#include "larder/base/units.h"
#include "larder/client/client.h"

namespace larder {
namespace {

struct Call {
  Request request;
  Millis cancel_after;
};

int number_in(std::string_view field) {
  return std::stoi(std::string(field));
}

Call call_in(const std::vector<std::string_view>& fields) {
  Request request{.url = std::string(fields.at(0)),
                  .method = std::string(fields.at(1)),
                  .body = http::Body(std::string(fields.at(2))),
                  .timeout = Millis(number_in(fields.at(3))),
                  .keep = static_cast<Keep>(number_in(fields.at(4))),
                  .cache_for = Seconds(number_in(fields.at(5))),
                  .account = std::string(fields.at(6))};
  for (size_t name = 8; name < fields.size(); name += 2) {
    request.headers.add(fields[name], fields.at(name + 1));
  }
  return {std::move(request), Millis(number_in(fields.at(7)))};
}

std::string text_of(const Response& response) {
  std::string text =
      concat({std::to_string(response.status), "\t", to_string(response.outcome), "\t",
              response.from_device ? "device" : "air", "\t", std::to_string(response.body.size())});
  for (const http::Header header : response.headers) {
    text += concat({"\t", header.name, "\t", header.value});
  }
  return concat({text, "\n", response.body.view()});
}

std::string make(Client& client, Call call) {
  const Cancellation cancellation;
  call.request.cancellation = cancellation;
  auto response = std::async(std::launch::async, [&] { return client.fetch(call.request); });
  if (call.cancel_after > Millis(0)) {
    response.wait_for(call.cancel_after);
    cancellation.cancel();
  }
  try {
    return text_of(response.get());
  } catch (const Error& error) {
    return concat({"error\t", to_string(error.code()), "\t", printable(error.what()), "\n"});
  }
}

std::vector<std::string_view> fields_of(std::string_view line) {
  std::vector<std::string_view> fields;
  for (size_t end = 0; end != std::string_view::npos; line.remove_prefix(end + 1)) {
    end = line.find('\t');
    fields.push_back(line.substr(0, end));
  }
  return fields;
}

void obey(const std::string& proxy, const std::string& folder) {
  Client client({.proxies = {proxy}},
                {.folder = folder, .memory_bytes = 2 * kMiB, .flash_bytes = 8 * kMiB});
  std::vector<std::future<std::string>> replies;
  for (std::string line; std::getline(std::cin, line);) {
    const std::vector<std::string_view> fields = fields_of(line);
    if (fields[0] == "event") {
      client.notify(static_cast<Event>(number_in(fields.at(1))));
    } else if (!line.empty()) {
      replies.push_back(std::async(std::launch::async, make, std::ref(client), call_in(fields)));
    } else {
      for (std::future<std::string>& reply : std::exchange(replies, {})) {
        std::cout << reply.get();
      }
      std::cout.flush();
    }
  }
}

}  // namespace
}  // namespace larder

int main(int count, char** arguments) {
  try {
    const std::vector<std::string> words(arguments, arguments + count);
    larder::obey(words.at(1), words.at(2));
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
