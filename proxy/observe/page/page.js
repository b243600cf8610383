// Draws the page from /metrics, once a second. The charts begin when the page is opened.
/* global document, fetch, setTimeout, AbortSignal */
"use strict";

/** @typedef {{name: string, labels: Record<string, string>, value: number}} Series */
/** @typedef {{time: number, hits: number, calls: number, avoided: number, sent: number}} Totals */

const INTERVAL_MS = 1000;
const MOST_POINTS = 600;
const HITS = ["hit", "revalidated", "stale"];

/** @type {Series[]} */
let all = [];
/** @type {Totals[]} */
let timeline = [];
let startedAt = 0;

/** @param {string} text @returns {Series[]} */
function parse(text) {
  return [...text.matchAll(/^larder_(\w+)(?:\{(.*)\})? (\S+)$/gm)].map(([, name, labels, value]) => {
    const pairs = [...(labels ?? "").matchAll(/(\w+)="((?:[^"\\]|\\.)*)"/g)];
    return { name, labels: Object.fromEntries(pairs.map((pair) => pair.slice(1))), value: Number(value) };
  });
}

/** @param {string} name @param {Record<string, string>} labels */
function select(name, labels = {}) {
  const wanted = Object.entries(labels);
  return all.filter((series) => series.name === name && wanted.every(([key, value]) => series.labels[key] === value));
}

/** @param {string} name @param {Record<string, string>} labels */
function total(name, labels = {}) {
  return select(name, labels).reduce((sum, series) => sum + series.value, 0);
}

/** @param {number} value */
function count(value) {
  return Math.round(value).toLocaleString("en");
}

/** @param {number} part @param {number} whole */
function share(part, whole) {
  return whole > 0 ? `${((100 * part) / whole).toFixed(1)}%` : "none yet";
}

/** @param {number} bytes */
function size(bytes) {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), 4);
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${["B", "KiB", "MiB", "GiB", "TiB"][power]}`;
}

/** @param {number} seconds */
function duration(seconds) {
  if (seconds >= 120) {
    return seconds >= 7200 ? `${count(seconds / 3600)} h` : `${count(seconds / 60)} min`;
  }
  const [factor, unit] = seconds >= 1 ? [1, "s"] : seconds >= 1e-3 ? [1e3, "ms"] : [1e6, "µs"];
  return `${Number((seconds * factor).toPrecision(2))} ${unit}`;
}

/** The bound of the bucket that holds a quantile. @param {string} outcome @param {number} rank */
function quantile(outcome, rank) {
  const buckets = select("request_duration_seconds_bucket", { outcome });
  const index = buckets.findIndex((bucket) => bucket.value >= rank * buckets[buckets.length - 1].value);
  const isBeyond = index === buckets.length - 1;
  return `${isBeyond ? ">" : "≤"} ${duration(Number(buckets[isBeyond ? index - 1 : index].labels.le))}`;
}

/** @param {string} selector */
function element(selector) {
  return /** @type {HTMLElement} */ (document.querySelector(selector));
}

/** @param {string} id @param {string[]} titles @param {string[][]} rows @param {string} ifEmpty */
function showTable(id, titles, rows, ifEmpty = "None") {
  /** @param {string} tag @param {string[]} texts */
  const makeRow = (tag, texts) => {
    const row = document.createElement("tr");
    for (const text of texts) {
      row.appendChild(document.createElement(tag)).textContent = text;
    }
    return row;
  };
  const head = makeRow("th", rows.length > 0 ? titles : [ifEmpty]);
  element(`#${id}`).replaceChildren(head, ...rows.map((texts) => makeRow("td", texts)));
}

/** A value that is no number leaves a gap.
 * @param {string} id @param {string} figure @param {number[][]} lines @param {number} top @param {string} scale */
function showChart(id, figure, lines, top, scale) {
  const since = timeline[0].time;
  const seconds = timeline[timeline.length - 1].time - since;
  element(`#${id} strong`).textContent = figure;
  element(`#${id} .axis :first-child`).textContent = seconds > 0 ? `the last ${duration(seconds)}` : "";
  element(`#${id} .axis :last-child`).textContent = scale;
  document.querySelectorAll(`#${id} path`).forEach((path, number) => {
    const steps = lines[number].map((value, index, line) => {
      const y = 98 - (96 * value) / top;
      const [from, to] = [index, index + 1].map((point) => (100 * (timeline[point].time - since)) / seconds);
      const start = Number.isFinite(line[index - 1]) ? "" : `M${from} ${y}`;
      return Number.isFinite(value) ? `${start}L${to} ${y}` : "";
    });
    path.setAttribute("d", steps.join(""));
  });
}

function showCharts() {
  if (startedAt !== total("start_time_seconds")) {
    startedAt = total("start_time_seconds");
    timeline = [];
  }
  const now = {
    time: Date.now() / 1000,
    hits: HITS.reduce((sum, outcome) => sum + total("requests_total", { outcome }), 0),
    calls: total("requests_total"),
    avoided: total("origin_requests_avoided_total"),
    sent: total("origin_requests_total"),
  };
  timeline = [...timeline.slice(-MOST_POINTS), now];
  /** @param {keyof Totals} part @param {keyof Totals} whole */
  const ratios = (part, whole) =>
    timeline.slice(1).map((next, index) => (next[part] - timeline[index][part]) / (next[whole] - timeline[index][whole]));
  showChart("hit-rate", share(now.hits, now.calls), [ratios("hits", "calls")], 1, "0 to 100%");
  const rates = [ratios("avoided", "time"), ratios("sent", "time")];
  const top = Math.ceil(Math.max(1, ...rates.flat()));
  showChart("avoided", count(now.avoided), rates, top, `0 to ${count(top)} a second`);
}

/** The largest first. @param {string} name @param {string} label */
function countsBy(name, label) {
  const counted = select(name).filter((series) => series.value > 0);
  return counted.sort((a, b) => b.value - a.value).map((series) => [series.labels[label], count(series.value)]);
}

function showTier() {
  const name = select("tier_up")[0].labels.tier;
  const hits = total("tier_lookups_total", { result: "hit" });
  const isUp = total("tier_up") === 1;
  const rows = [
    ["Lookups that hit", share(hits, total("tier_lookups_total"))],
    ["Writes", count(total("tier_writes_total"))],
    ["Errors", count(total("tier_errors_total"))],
    ["Purges owed", count(total("tier_owed_invalidations"))],
    ...(name === "disk" ? [["In use", size(total("tier_used_bytes"))]] : []),
  ];
  showTable("tier", [name, isUp ? "works" : "is failing"], name === "none" ? [] : rows, "None; see --cache-dir and --redis");
  element("#tier tr > :last-child").classList.toggle("bad", !isUp);
}

function showTables() {
  const times = countsBy("requests_total", "outcome").map(([outcome, calls]) =>
    [outcome, calls, quantile(outcome, 0.5), quantile(outcome, 0.99)]);
  showTable("times", ["Outcome", "Requests", "Median", "99%"], times, "No requests yet");
  const partitions = select("cache_capacity_bytes").map(({ labels, value }) => {
    const used = total("cache_used_bytes", labels);
    const fill = `${share(used, value)} of ${size(value)}`;
    return [`${labels.partition} (${labels.policy})`, fill, count(total("cache_entries", labels))];
  });
  showTable("fill", ["Partition", "Fill", "Entries"], partitions);
  const rules = select("rule_origin_requests_avoided_total").map(({ labels, value }) =>
    [labels.rule, ...[value, total("rule_origin_requests_total", labels), total("rule_queued_requests", labels)].map(count)]);
  showTable("rules", ["Rule", "Avoided", "Sent", "In line"], rules);
  showTable("reasons", ["Reason", "Responses"], countsBy("not_stored_total", "reason"));
  showTable("errors", ["Error", "Requests"], countsBy("request_errors_total", "code"));
  showTable("load", ["In use", "Amount"], [
    ["Connections", count(total("connections"))],
    ["Origin requests under way", count(total("origin_fetches_in_flight"))],
    ["Data in transit", size(total("buffered_bytes"))],
    ["Resident memory", size(total("resident_memory_bytes"))],
  ]);
  showTier();
}

async function refresh() {
  const status = element("#status");
  try {
    const response = await fetch("metrics", { cache: "no-store", signal: AbortSignal.timeout(5000) });
    all = parse(await response.text());
    const version = select("build_info")[0].labels.version;
    showCharts();
    showTables();
    status.textContent = `${version}, up for ${duration(Math.max(Date.now() / 1000 - startedAt, 1))}`;
    status.className = "";
  } catch {
    status.textContent = "The proxy does not answer; these figures are old";
    status.className = "bad";
  }
  setTimeout(refresh, INTERVAL_MS);
}

refresh();
