#include <future>

#include "larder/base/files.h"
#include "larder/base/progress.h"
#include "larder/base/setters.h"
#include "larder/client/cli/commands.h"
#include "larder/client/cli/explanation.h"
#include "larder/client/cli/folder_turn.h"
#include "larder/client/cli/request_flags.h"
#include "larder/client/cli/spool.h"
#include "larder/client/connection_flags.h"
#include "larder/client/download.h"
#include "larder/client/output.h"

namespace larder::cli {
namespace {

constexpr std::string_view kGetExamples = R"(Examples:
  larder get https://example.com/
  larder get -i -H 'Cache-Control: no-cache' https://example.com/
  larder get -X PUT -H 'Content-Type: application/json' -d @item.json https://api.example.com/1
  larder get --cache-for 1h --json '{"input": "hi"}' https://api.example.com/v1/embeddings
  larder get -o big.iso https://example.com/big.iso
  larder get --cache-dir ~/.cache/larder --offline https://example.com/)";

struct GetOptions {
  ConnectionOptions connection;
  // A command that ends at once has no use for a memory tier or for notices.
  LocalCacheOptions local{.memory_bytes = 0, .watch = false, .confirm_batch = 1};
  bool offline = false;
  std::optional<Millis> patience;  // For the folder. The default timeout is for one call, of many.
  RequestFlags request_flags;
  Keep keep = Keep::automatic;
  std::string account;
  std::string output_path;
  bool include_headers = false;
  bool verbose = false;
  bool silent = false;
  bool fail = false;
};

// Thrown to leave a download whose body is not wanted.
struct FailedStatus : std::runtime_error {
  FailedStatus(int status, std::string_view consequence)
      : std::runtime_error(
            concat({"the origin answered with status ", std::to_string(status), consequence})) {}
};

// An unset variable in a script would otherwise turn the flag off.
std::string parse_path(std::string_view text) {
  if (text.empty()) {
    throw UsageError("the path is empty; give one, or leave the flag out");
  }
  return std::string(text);
}

Keep parse_keep(std::string_view text) {
  return parse_choice<Keep>(text, {{"auto", Keep::automatic},
                                   {"once", Keep::once},
                                   {"lasting", Keep::lasting},
                                   {"pinned", Keep::pinned}});
}

std::vector<Flag> file_flags(GetOptions& options) {
  return {
      {"output", "FILE",
       "Write to this file, which changes only once a whole 2xx response has come.",
       set(options.output_path, parse_path), 'o'},
      {"cache-dir", "DIR", "Keep copies in this folder, and have the proxy confirm them.",
       set(options.local.folder, parse_path)},
      {"cache-size", "SIZE", "The folder's bound (64MiB).",
       set(options.local.flash_bytes, parse_size)},
      {"offline", "", "Answer from --cache-dir alone.", set(options.offline, parse_switch)},
      {"keep", "HOW", "auto keeps all but video and audio; or once, lasting or pinned (auto).",
       set(options.keep, parse_keep)},
      {"account", "NAME", "Whose the Authorization is, so that copies outlast a new token.",
       set_text(options.account)},
      {"tolerance", "N", "Accept a copy that is this many versions behind (0).",
       set_count(options.local.tolerance, 0, 1'000'000)},
  };
}

Client open_client(const GetOptions& options) {
  if (options.local.folder.empty()) {
    return Client(options.connection);
  }
  Client client = open_in_turn(options.connection, options.local, options.patience, options.silent);
  if (options.offline) {
    client.notify(Event::offline);
  }
  return client;
}

// Those that 'explain' takes too, so that a pasted command needs only its first words changed.
std::vector<Flag> common_flags(GetOptions& options) {
  return all_of({
      options.request_flags.flags(),
      {
          {"include", "", "Write the status and headers before the body.",
           set(options.include_headers, parse_switch), 'i'},
          {"verbose", "", "Show the outcome and the time on standard error.",
           set(options.verbose, parse_switch), 'v'},
          {"silent", "", "Show no progress bar or notes.", set(options.silent, parse_switch), 's'},
          {"fail", "", "On a status of 400 or more, write nothing and exit with 22.",
           set(options.fail, parse_switch), 'f'},
          {"show-error", "", "Changes nothing, since errors are always shown.",
           [](std::string_view /*value*/) {}, 'S'},
      },
      connection_flags(options.connection),
  });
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

// Whoever should read the output may be waiting for the folder.
void write_piece(const http::Body& piece, Output& output, Client& client,
                 const GetOptions& options) {
  constexpr Millis kLongestHoldUp(250);
  if (options.local.folder.empty() || output.replaces_file()) {
    output.write(piece.view());
    return;
  }
  std::future<void> writing = std::async(std::launch::async, [&] { output.write(piece.view()); });
  const bool is_held_up = writing.wait_for(kLongestHoldUp) != std::future_status::ready;
  if (is_held_up) {
    client = Client();
  }
  writing.get();
  if (is_held_up) {
    client = open_client(options);
  }
}

// Returns why the response is not pinned, if it was to be and is not.
std::string fetch_to_output(Client& client, const Request& request, const GetOptions& options) {
  const SteadyClock::time_point started = SteadyClock::now();
  Output output(options.output_path);
  Download download(client, request);
  if (!download.is_in_pieces()) {
    client = Client();  // Whoever reads the output may need the folder first.
  }
  const Response& head = download.head();
  const uint64_t size = download.size();
  if (output.replaces_file() && head.status / 100 != 2) {
    throw FailedStatus(head.status, concat({", so ", quote(options.output_path),
                                            " was not written; leave out -o to see the response"}));
  }
  if (options.fail && head.status >= 400) {
    throw FailedStatus(head.status, "");
  }
  if (options.include_headers || options.request_flags.wants_head()) {
    output.write(header_block(head));
  }
  std::optional<Progress> progress;
  if (download.is_in_pieces() && !options.silent) {
    progress.emplace(format_size(size), size);
  }
  // A pin must stay with one client until it is whole, so its reader comes afterwards.
  std::optional<Spool> spool;
  if (download.is_in_pieces() && options.keep == Keep::pinned && !output.replaces_file()) {
    spool.emplace(options.local.folder);
  }
  for (http::Body piece = download.next(); !piece.empty(); piece = download.next()) {
    if (spool) {
      spool->write(piece.view());
    } else if (download.is_in_pieces()) {
      write_piece(piece, output, client, options);
    } else {
      output.write(piece.view());
    }
    if (progress) {
      progress->advance(piece.size());
    }
  }
  if (spool) {
    client = Client();
    spool->copy_to(output);
  }
  output.commit();
  if (head.from_device && head.outcome == Outcome::stale && !options.verbose && !options.silent) {
    print_error(concat({"larder: this is a stale copy, ", format_duration(head.age), " old\n"}));
  }
  progress.reset();
  if (options.verbose) {
    print_error(summary(head, size, SteadyClock::now() - started));
  }
  return head.pin_failure;
}

}  // namespace

int get(Arguments arguments) {
  GetOptions options;
  const CommandLine command{
      "Usage: larder get [FLAGS] URL\n\nWrites the body, and only that, to standard output. An "
      "object "
      "over the proxy's limit\nis fetched by ranges.",
      all_of({common_flags(options), file_flags(options)}), std::string(kGetExamples)};
  GivenFlags given;
  const std::optional<std::vector<std::string>> urls = command.parse(arguments, &given);
  if (!urls) {
    return 0;
  }
  given.refuse_without("cache-dir", {"offline", "keep", "cache-size", "account", "tolerance"});
  Request request = options.request_flags.request(*urls, given);
  request.keep = options.keep;
  request.account = options.account;
  if (given.has("timeout")) {
    options.patience = options.connection.timeout;
  }
  Client client = open_client(options);
  try {
    if (const std::string failure = fetch_to_output(client, request, options); !failure.empty()) {
      print_error(concat({"larder: the response is not pinned: ", failure, "\n"}));
      return 1;
    }
  } catch (const FailedStatus& failure) {
    print_error(concat({"larder: ", failure.what(), "\n"}));
    return 22;
  }
  return 0;
}

int explain(Arguments arguments) {
  GetOptions options;
  const CommandLine command{
      "Usage: larder explain [FLAGS] URL\n\nMakes the request as 'larder get' does, unless it is a "
      "write. Shows which rule matched, what is\nin the key, and why the response is or is not "
      "kept; if not, it shows the rule that would keep it.\nIt takes the flags of 'get', except -o "
      "and those for a local cache.",
      common_flags(options),
      "Examples:\n  larder explain -H \"Authorization: Bearer $TOKEN\" "
      "https://api.github.com/user"};
  GivenFlags given;
  if (const std::optional<std::vector<std::string>> urls = command.parse(arguments, &given)) {
    print(as_text(Client(options.connection).explain(options.request_flags.request(*urls, given))));
  }
  return 0;
}

}  // namespace larder::cli
