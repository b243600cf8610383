#include "larder/base/json.h"
#include "larder/base/setters.h"
#include "larder/client/cli/commands.h"
#include "larder/client/client.h"
#include "larder/client/connection_flags.h"

namespace larder::cli {
namespace {

int64_t total_requests(const Stats& stats) {
  int64_t total = 0;
  for (const auto& [name, count] : stats.outcomes) {
    total += count;
  }
  return total;
}

std::string as_json(const Stats& stats, std::string_view proxy) {
  JsonObject outcomes;
  for (const auto& [name, count] : stats.outcomes) {
    outcomes.add(name, count);
  }
  std::vector<std::string> partitions;
  for (const PartitionStats& partition : stats.partitions) {
    partitions.push_back(JsonObject()
                             .add("name", partition.name)
                             .add("policy", partition.policy)
                             .add("entries", partition.entries)
                             .add("used_bytes", partition.used_bytes)
                             .add("capacity_bytes", partition.capacity_bytes)
                             .add("evictions", partition.evictions)
                             .text());
  }
  std::vector<std::string> rules;
  for (const RuleStats& rule : stats.rules) {
    rules.push_back(JsonObject()
                        .add("name", rule.name)
                        .add("origin_requests", rule.origin_requests)
                        .add("origin_requests_avoided", rule.origin_requests_avoided)
                        .add("queued", rule.queued)
                        .text());
  }
  return JsonObject()
             .add("proxy", proxy)
             .add("version", stats.version)
             .add("uptime_seconds", stats.uptime.count())
             .add("requests", total_requests(stats))
             .add_json("outcomes", outcomes.text())
             .add("hit_ratio", stats.hit_ratio)
             .add("byte_hit_ratio", stats.byte_hit_ratio)
             .add("errors", stats.errors)
             .add("origin_requests", stats.origin_requests)
             .add("origin_requests_avoided", stats.origin_requests_avoided)
             .add("connections", stats.connections)
             .add_json("partitions", json_array(partitions))
             .add_json("rules", json_array(rules))
             .text() +
         '\n';
}

std::string savings(int64_t avoided, int64_t made) {
  const auto all = static_cast<double>(std::max<int64_t>(avoided + made, 1));
  return concat({std::to_string(avoided), " of ", std::to_string(avoided + made),
                 " origin requests (", to_fixed(100 * static_cast<double>(avoided) / all, 1),
                 "%)"});
}

std::string as_text(const Stats& stats) {
  std::string text;
  const auto add_row = [&](std::string label, const std::string& value) {
    label.resize(std::max<size_t>(label.size() + 1, 18), ' ');
    text += printable(label + value) + '\n';
  };
  add_row("hit rate", concat({to_fixed(100 * stats.hit_ratio, 1), "% of requests, ",
                              to_fixed(100 * stats.byte_hit_ratio, 1), "% of bytes"}));
  add_row("requests", std::to_string(total_requests(stats)));
  for (const auto& [name, count] : stats.outcomes) {
    if (count > 0) {
      add_row("  " + name, std::to_string(count));
    }
  }
  add_row("errors", std::to_string(stats.errors));
  add_row("origin requests", std::to_string(stats.origin_requests));
  add_row("avoided", savings(stats.origin_requests_avoided, stats.origin_requests));
  for (const RuleStats& rule : stats.rules) {
    add_row("  rule " + rule.name,
            savings(rule.origin_requests_avoided, rule.origin_requests) +
                (rule.queued > 0 ? ", in line " + std::to_string(rule.queued) : ""));
  }
  add_row("connections", std::to_string(stats.connections));
  for (const PartitionStats& partition : stats.partitions) {
    add_row(stats.partitions.size() == 1 ? "cache" : "cache " + partition.name,
            concat({format_size(static_cast<uint64_t>(partition.used_bytes)), " of ",
                    format_size(static_cast<uint64_t>(partition.capacity_bytes)), ", entries ",
                    std::to_string(partition.entries), ", evictions ",
                    std::to_string(partition.evictions), ", policy ", partition.policy}));
  }
  add_row("proxy", concat({stats.version, ", up ", format_duration(stats.uptime)}));
  return text;
}

std::string as_json(const ListedEntry& entry, std::string_view proxy) {
  return JsonObject()
             .add("url", entry.url)
             .add("status", entry.status)
             .add("body_bytes", entry.body_bytes)
             .add("age_seconds", entry.age.count())
             .add("ttl_seconds", entry.time_to_live.count())
             .add("partition", entry.partition)
             .add("proxy", proxy)
             .text() +
         '\n';
}

std::string list_row(std::initializer_list<std::string> numbers, std::string_view url) {
  constexpr size_t kColumn = 10;
  std::string row;
  for (const std::string& number : numbers) {
    row += std::string(kColumn - std::min(number.size(), kColumn - 1), ' ') + number;
  }
  return concat({row, "  ", printable(url), "\n"});
}

std::string as_text(const ListedEntry& entry) {
  return list_row({std::to_string(entry.status), std::to_string(entry.body_bytes),
                   format_duration(entry.age), format_duration(entry.time_to_live)},
                  entry.url);
}

// Each proxy has a cache of its own, so none can stand in for another. One that fails does not
// spare the rest; the Error at the end names all that did.
void for_each_proxy(const ConnectionOptions& connection,
                    const std::function<void(Client&, const std::string& proxy)>& action) {
  const std::vector<std::string>& proxies = connection.proxies;
  if (proxies.empty()) {
    throw UsageError("LARDER_PROXY names no proxy; write it like 127.0.0.1:9090");
  }
  std::optional<ErrorCode> code;
  std::vector<std::string> failures;
  for (const std::string& proxy : proxies) {
    ConnectionOptions one = connection;
    one.proxies = {proxy};
    try {
      Client client(one);
      action(client, proxy);
    } catch (const Error& error) {
      if (proxies.size() == 1) {
        throw;
      }
      code = code.value_or(error.code());
      failures.push_back(concat({proxy, ": ", error.what()}));
    }
  }
  if (code) {
    throw Error(*code,
                concat({"failed at ", std::to_string(failures.size()), " of ",
                        std::to_string(proxies.size()), " proxies; ", join(failures, "; ")}));
  }
}

std::string heading(const ConnectionOptions& connection, const std::string& proxy) {
  return connection.proxies.size() == 1 ? "" : concat({"== ", printable(proxy), "\n"});
}

}  // namespace

int purge(Arguments arguments) {
  ConnectionOptions connection;
  std::vector<std::string> prefixes;
  std::vector<std::string> tags;
  bool everything = false;
  const CommandLine command{
      "Usage: larder purge [FLAGS] [URL...]\n\nDrops stored responses from every named proxy, and "
      "prints how many.",
      all_of(
          {{{"prefix", "URL", "Every URL that starts with this. Repeatable.",
             append_text(prefixes)},
            {"tag", "TAG", "Every response with this word in its Surrogate-Key header. Repeatable.",
             append_text(tags)},
            {"all", "", "Everything.", set(everything, parse_switch)}},
           connection_flags(connection)}),
      "Examples:\n  larder purge https://example.com/news\n  larder purge --tag product-42"};
  const std::optional<std::vector<std::string>> urls = command.parse(arguments);
  if (!urls) {
    return 0;
  }
  if (urls->empty() && prefixes.empty() && tags.empty() && !everything) {
    throw UsageError("say what to purge: a URL, --prefix, --tag or --all");
  }
  int64_t count = 0;
  for_each_proxy(connection, [&](Client& client, const std::string& /*proxy*/) {
    count += everything ? client.purge_everything() : 0;
    for (const std::string& url : *urls) {
      count += client.purge(url);
    }
    for (const std::string& prefix : prefixes) {
      count += client.purge_prefix(prefix);
    }
    for (const std::string& tag : tags) {
      count += client.purge_tag(tag);
    }
  });
  print(concat({"purged ", std::to_string(count), "\n"}));
  return 0;
}

int stats(Arguments arguments) {
  ConnectionOptions connection;
  bool json = false;
  const CommandLine command{
      "Usage: larder stats [FLAGS]\n\nShows the proxy's counts since it started.",
      all_of({{{"json", "", "Print one JSON object for each proxy.", set(json, parse_switch)}},
              connection_flags(connection)}),
      "Examples:\n  larder stats\n  larder stats --json | jq .hit_ratio"};
  if (command.parse_flags_only(arguments)) {
    for_each_proxy(connection, [&](Client& client, const std::string& proxy) {
      const Stats stats = client.stats();
      print(json ? as_json(stats, proxy) : heading(connection, proxy) + as_text(stats));
    });
  }
  return 0;
}

int list(Arguments arguments) {
  constexpr int kPage = 1000;
  ConnectionOptions connection;
  std::string prefix;
  uint64_t limit = UINT64_MAX;
  bool json = false;
  const CommandLine command{
      "Usage: larder list [FLAGS]\n\nShows the responses in the proxy's memory, in no particular "
      "order.",
      all_of(
          {{{"prefix", "URL", "Only URLs that start with this.", set_text(prefix)},
            {"limit", "N", "Stop after this many of each proxy.", set_count(limit, 1, UINT32_MAX)},
            {"json", "", "Print one JSON object a line.", set(json, parse_switch)}},
           connection_flags(connection)}),
      "Examples:\n  larder list --prefix https://api.example.com/ | less"};
  if (!command.parse_flags_only(arguments)) {
    return 0;
  }
  for_each_proxy(connection, [&](Client& client, const std::string& proxy) {
    uint64_t left = limit;
    std::string text =
        json ? "" : heading(connection, proxy) + list_row({"STATUS", "BYTES", "AGE", "TTL"}, "URL");
    for (std::optional<std::string> cursor = ""; cursor && left > 0;) {
      Listing page = client.list(prefix, *cursor, kPage);
      page.entries.resize(static_cast<size_t>(std::min<uint64_t>(page.entries.size(), left)));
      left -= page.entries.size();
      for (const ListedEntry& entry : page.entries) {
        text += json ? as_json(entry, proxy) : as_text(entry);
      }
      print(std::exchange(text, ""));
      cursor = page.next_cursor;
    }
  });
  return 0;
}

}  // namespace larder::cli
