#include "larder/base/files.h"
#include "larder/base/progress.h"
#include "larder/base/setters.h"
#include "larder/cache/http/storing.h"
#include "larder/client/cli/commands.h"
#include "larder/client/cli/output.h"
#include "larder/client/connection_flags.h"
#include "larder/client/download.h"

namespace larder::cli {
namespace {

constexpr std::string_view kGetExamples = R"(Examples:
  larder get https://example.com/
  larder get -i -H 'Cache-Control: no-cache' https://example.com/
  larder get -X PUT -H 'Content-Type: application/json' -d @item.json https://api.example.com/1
  larder get -o big.iso https://example.com/big.iso
  larder get --cache-dir ~/.cache/larder --offline https://example.com/)";

struct GetOptions {
  ConnectionOptions connection;
  // A command that ends at once has no use for a memory tier or for notices.
  LocalCacheOptions local{.memory_bytes = 0, .watch = false, .confirm_batch = 1};
  bool offline = false;
  Request request;
  std::string method;
  std::optional<std::string> data;
  std::string output_path;
  bool head = false;
  bool include_headers = false;
  bool verbose = false;
  bool silent = false;
  bool fail = false;
};

// Thrown to leave a download whose body is not wanted.
struct FailedStatus : std::runtime_error {
  explicit FailedStatus(int status)
      : std::runtime_error("the origin answered with status " + std::to_string(status)) {}
};

void add_data(std::string_view text, std::optional<std::string>& data) {
  const std::string piece =
      text.starts_with('@') ? read_file(std::string(text.substr(1)), kGiB) : std::string(text);
  data = data ? concat({*data, "&", piece}) : piece;
}

Keep parse_keep(std::string_view text) {
  return parse_choice<Keep>(text, {{"auto", Keep::automatic},
                                   {"once", Keep::once},
                                   {"lasting", Keep::lasting},
                                   {"pinned", Keep::pinned}});
}

std::vector<Flag> local_cache_flags(GetOptions& options) {
  return {
      {"cache-dir", "DIR", "Keep copies in this folder, and have the proxy confirm them.",
       set_text(options.local.folder)},
      {"cache-size", "SIZE", "The folder's bound (64MiB).",
       set(options.local.flash_bytes, parse_size)},
      {"offline", "", "Answer from --cache-dir alone.", set(options.offline, parse_switch)},
      {"keep", "HOW", "auto keeps all but video and audio; or once, lasting or pinned (auto).",
       set(options.request.keep, parse_keep)},
      {"tolerance", "N", "Accept a copy that is this many versions behind (0).",
       set_count(options.local.tolerance, 0, 1'000'000)},
  };
}

Client open_client(const GetOptions& options) {
  if (options.local.folder.empty()) {
    if (options.offline || options.request.keep != Keep::automatic) {
      throw UsageError("--offline and --keep need --cache-dir");
    }
    return Client(options.connection);
  }
  Client client(options.connection, options.local);
  if (options.offline) {
    client.notify(Event::offline);
  }
  return client;
}

std::vector<Flag> flags_for(GetOptions& options) {
  Request& request = options.request;
  const auto negated = [](std::string_view text) { return !parse_switch(text); };
  return all_of({
      {
          {"header", "'NAME: VALUE'", "Send this header. Repeatable.",
           [&](std::string_view line) { http::add_header_line(line, request.headers); }, 'H'},
          {"request", "METHOD", "The method (GET, or POST with -d).", set_text(options.method),
           'X'},
          {"data", "DATA", "Send this body; @FILE sends a file's bytes, and @- standard input.",
           [&](std::string_view text) { add_data(text, options.data); }, 'd'},
          {"head", "", "Make a HEAD request and show the headers.", set(options.head, parse_switch),
           'I'},
          {"include", "", "Write the status and headers before the body.",
           set(options.include_headers, parse_switch), 'i'},
          {"output", "FILE", "Write to this file, which changes only on success.",
           set_text(options.output_path), 'o'},
          {"verbose", "", "Show the outcome and the time on standard error.",
           set(options.verbose, parse_switch), 'v'},
          {"silent", "", "Show no progress bar or notes.", set(options.silent, parse_switch), 's'},
          {"fail", "", "On a status of 400 or more, write nothing and exit with 22.",
           set(options.fail, parse_switch), 'f'},
          {"location", "", "Follow redirects (the default).",
           set(request.follow_redirects, parse_switch), 'L'},
          {"no-location", "", "Do not follow redirects.", set(request.follow_redirects, negated)},
      },
      local_cache_flags(options),
      connection_flags(options.connection),
  });
}

void complete_request(GetOptions& options) {
  Request& request = options.request;
  if (options.data) {
    request.method = "POST";
    request.body = http::Body(std::move(*options.data));
    if (!request.headers.has("Content-Type")) {
      request.headers.add("Content-Type", "application/x-www-form-urlencoded");
    }
  }
  if (options.head) {
    request.method = "HEAD";
  }
  if (!options.method.empty()) {
    request.method = options.method;
  }
}

std::string header_block(const Response& response) {
  std::string block = concat({"HTTP/1.1 ", std::to_string(response.status), "\r\n"});
  for (const http::Header header : response.headers) {
    block += concat({header.name, ": ", printable(header.value), "\r\n"});
  }
  return block + "\r\n";
}

std::string summary(const Response& head, uint64_t size, SteadyClock::duration elapsed) {
  std::string line = concat(
      {to_upper(to_string(head.outcome)), " ", std::to_string(head.status), ", ", format_size(size),
       " in ", to_fixed(1000 * to_seconds(elapsed), 1), " ms, age ", format_duration(head.age)});
  if (head.from_device) {
    line += ", from the local cache";
  }
  if (head.versions_behind > 0) {
    line += ", versions behind: " + std::to_string(head.versions_behind);
  }
  if (!head.final_url.empty()) {
    line += ", from " + printable(head.final_url);
  }
  if (!head.not_stored_reason.empty()) {
    line += ", not stored: " + printable(head.not_stored_reason);
  }
  return line + '\n';
}

void fetch_to_output(Client& client, const GetOptions& options) {
  const SteadyClock::time_point started = SteadyClock::now();
  Output output(options.output_path);
  std::optional<Progress> progress;
  Response head;
  uint64_t size = 0;
  const auto start = [&](const Response& response, uint64_t total) {
    head = response;
    size = total;
    if (options.fail && head.status >= 400) {
      throw FailedStatus(head.status);
    }
    if (options.include_headers || options.head) {
      output.write(header_block(head));
    }
    const bool by_ranges = size > head.body.size();
    if (by_ranges && !http::has_validator(head.headers)) {
      print_error("larder: with no ETag or Last-Modified, only a change of size can be noticed\n");
    }
    if (by_ranges && !options.silent) {
      progress.emplace(format_size(size), size);
    }
  };
  const auto write = [&](std::string_view piece) {
    output.write(piece);
    if (progress) {
      progress->advance(piece.size());
    }
  };
  download(client, options.request, {start, write});
  output.commit();
  if (head.from_device && head.outcome == Outcome::stale && !options.verbose && !options.silent) {
    print_error(concat({"larder: this is a stale copy, ", format_duration(head.age), " old\n"}));
  }
  progress.reset();
  if (options.verbose) {
    print_error(summary(head, size, SteadyClock::now() - started));
  }
}

}  // namespace

int get(Arguments arguments) {
  GetOptions options;
  const CommandLine command{
      "Usage: larder get [FLAGS] URL\n\nWrites the body, and only that, to standard output. An "
      "object "
      "over the proxy's limit\nis fetched by ranges.",
      flags_for(options), std::string(kGetExamples)};
  const std::optional<std::vector<std::string>> urls = command.parse(arguments);
  if (!urls) {
    return 0;
  }
  if (urls->size() != 1) {
    throw UsageError("give one URL, as in: larder get https://example.com/");
  }
  options.request.url = urls->front();
  complete_request(options);
  Client client = open_client(options);
  try {
    fetch_to_output(client, options);
  } catch (const FailedStatus& failure) {
    print_error(concat({"larder: ", failure.what(), "\n"}));
    return 22;
  }
  return 0;
}

}  // namespace larder::cli
