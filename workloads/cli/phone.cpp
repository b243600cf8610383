#include <map>

#include "larder/base/setters.h"
#include "larder/workloads/cli/commands.h"
#include "larder/workloads/cli/shared_flags.h"
#include "larder/workloads/live/scratch_folder.h"
#include "larder/workloads/phone/flash_study.h"
#include "larder/workloads/phone/saccs_study.h"

namespace larder::workloads::cli {
namespace {

// Zeitunlian and Haraty's table: hits, bytes and downloads a query.
std::vector<Cell> papers_cells(const std::string& policy) {
  const std::map<std::string, SaccsResult> paper = {
      {"luv", {.hits = 0.306, .bytes = 791, .downloads = 0.535}},
      {"lru", {.hits = 0.304, .bytes = 794, .downloads = 0.542}},
      {"random", {.hits = 0.283, .bytes = 860, .downloads = 0.586}},
      {"lrfu", {.hits = 0.269, .bytes = 921, .downloads = 0.609}},
      {"lfu", {.hits = 0.250, .bytes = 978, .downloads = 0.648}}};
  const auto found = paper.find(policy);
  if (found == paper.end()) {
    return std::vector<Cell>(3, {"null", "-"});
  }
  return {Cell::ratio(found->second.hits), Cell::number(found->second.bytes, 0),
          Cell::number(found->second.downloads, 3)};
}

Cell change(uint64_t from, uint64_t to) {
  return Cell::ratio(static_cast<double>(to) / static_cast<double>(from) - 1);
}

}  // namespace

int saccs(Arguments arguments) {
  SaccsOptions options;
  std::vector<std::string> policies;
  TableFormat format = TableFormat::text;
  const auto parse_seconds = [](std::string_view text) {
    return std::max(std::chrono::floor<Seconds>(parse_duration(text)), Seconds(1));
  };
  const CommandLine command{
      "Usage: larder-bench saccs [FLAGS]\n\nSimulates a hundred phones that sleep and wake while "
      "objects "
      "change, and shows each policy's\nresults for one query beside those of Zeitunlian and "
      "Haraty.",
      {{"policy", "A,B", "For the phones (luv, lru, random, lrfu, lfu, auto).",
        policy_flag(policies).set},
       {"cache-size", "SIZE", "Each phone's memory, bookkeeping included (300K).",
        set(options.cache_bytes, parse_size)},
       {"update-interval", "TIME", "The mean over all objects (5000s).",
        set(options.mean_update_interval, parse_seconds)},
       {"duration", "TIME", "Simulated (100000s).", set(options.duration, parse_seconds)},
       {"seed", "N", "(1)", set_count(options.seed, 0, UINT64_MAX)},
       format_flag(format)},
      "Examples:\n  larder-bench saccs --cache-size 100K"};
  if (!command.parse_flags_only(arguments)) {
    return 0;
  }
  if (policies.empty()) {
    policies = {"luv", "lru", "random", "lrfu", "lfu", "auto"};
  }
  Table table{{"policy", "queries", "hits", "delay_s", "bytes", "downloads", "paper_hits",
               "paper_bytes", "paper_downloads"}};
  for (const std::string& policy : policies) {
    const SaccsResult result = run_saccs_study(policy, options);
    std::vector<Cell> row = papers_cells(policy);
    row.insert(row.begin(), {Cell::text(policy), Cell::count(result.queries),
                             Cell::ratio(result.hits), Cell::number(result.delay_seconds, 2),
                             Cell::number(result.bytes, 0), Cell::number(result.downloads, 3)});
    table.rows.push_back(std::move(row));
  }
  print(table.render(format));
  return 0;
}

int flash(Arguments arguments) {
  uint64_t seed = 1;
  TableFormat format = TableFormat::text;
  const CommandLine command{
      "Usage: larder-bench flash [FLAGS]\n\nPlays generated phone use through the local cache, "
      "once "
      "writing everything and once with its\nfilter, and counts the real writes. It needs 400 MB "
      "of temporary space.",
      {{"seed", "N", "(1)", set_count(seed, 0, UINT64_MAX)}, format_flag(format)},
      "Examples:\n  larder-bench flash --format json"};
  if (!command.parse_flags_only(arguments)) {
    return 0;
  }
  Table table{{"use", "written_all", "written_filtered", "bytes_change", "writes_change",
               "downloaded_all", "downloads_change"}};
  for (const auto& [name, use] :
       {std::pair("feed", PhoneUse::feed), std::pair("browsing", PhoneUse::browsing),
        std::pair("restarts", PhoneUse::restarts)}) {
    const FlashResult all = run_flash_study(use, false, ScratchFolder().path(), seed);
    const FlashResult filtered = run_flash_study(use, true, ScratchFolder().path(), seed);
    table.rows.push_back(
        {Cell::text(name), Cell::size(all.written_bytes), Cell::size(filtered.written_bytes),
         change(all.written_bytes, filtered.written_bytes),
         change(all.write_calls, filtered.write_calls), Cell::size(all.downloaded_bytes),
         change(all.downloaded_bytes, filtered.downloaded_bytes)});
  }
  print(table.render(format));
  return 0;
}

}  // namespace larder::workloads::cli
