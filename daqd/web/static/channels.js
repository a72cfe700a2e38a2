// A tile for each channel: value, unit, quality, age and trend.

import { ask, now } from "./daemon.js";
import { $, element, press, set } from "./dom.js";
import { age, counted, duration, figure, symbol } from "./format.js";

const MANY = 24;
const TREND_MS = 5000;
const SVG = "http://www.w3.org/2000/svg";
const TONES = { good: "good", suspect: "doubt", stale: "old", waiting: "old" };

let groups = [];
let troubledOnly = false;

// Trends are fetched only for the scans that are on the screen.
const onScreen = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    const group = groups.find(({ node }) => node === target);
    if (group) group.visible = isIntersecting;
  }
  refreshTrends();
});

function makeTile(channel, toggle) {
  const names = ["name", "word", "figure", "unit", "alarm", "reason", "about", "age"];
  const part = Object.fromEntries(names.map((name) => [name, element("span", name)]));
  const [svg, path] = ["svg", "path"].map((tag) => document.createElementNS(SVG, tag));
  svg.setAttribute("viewBox", "0 0 100 100");
  svg.setAttribute("preserveAspectRatio", "none");
  svg.ariaHidden = "true";
  path.setAttribute("d", "");
  svg.append(path);
  part.name.append(channel.name);
  part.about.append(channel.description ?? "");
  const node = element(
    "button", "tile old",
    element("span", "row", part.name, part.word),
    element("span", "", part.figure, part.unit),
    part.reason, part.alarm, svg,
    element("span", "row", part.about, part.age),
  );
  node.dataset.channel = channel.name;
  node.title = [channel.description, "Click to plot it, or to take it off the plot"].filter(Boolean).join("\n");
  node.onclick = () => toggle(channel.name);
  return { channel, node, part, path, troubled: false };
}

export function build(scans, toggle) {
  onScreen.disconnect();
  groups = scans.map((scan) => {
    const tiles = scan.channels.map((channel) => makeTile(channel, toggle));
    const about = element("span", "quiet");
    const grid = element("div", "tiles", ...tiles.map((tile) => tile.node));
    const node = element("div", "", element("h3", "", scan.name, about), grid);
    onScreen.observe(node);
    return { scan, tiles, about, node, visible: false, trendDue: 0 };
  });
  $("scans").replaceChildren(...groups.map((group) => group.node));
  $("scans").classList.toggle("many", groups.flatMap((group) => group.tiles).length > MANY);
}

// Returns the scans whose latest reading is overdue.
export function show(status, lost) {
  const readings = new Map(Object.entries(status.channels));
  const raised = Object.values(status.alarms).filter((alarm) => alarm.state === "raised");
  const alarmed = new Set(raised.flatMap((alarm) => alarm.channels));
  const tally = new Map();
  const overdue = new Set();
  for (const { scan, tiles, about } of groups) {
    const { missed, unpublished } = status.scans[scan.name] ?? {};
    const backlog = unpublished > 1 && unpublished * scan.period > 5;
    set(about, "textContent", [
      `${scan.instrument}, every ${duration(scan.period)}`,
      missed && `${counted(missed, "scan")} missed since the start`,
      backlog && `${counted(unpublished, "scan")} to publish`,
    ].filter(Boolean).join(" · "));
    for (const tile of tiles) {
      const reading = readings.get(tile.channel.name);
      const ageS = reading && (now() - Date.parse(reading.time)) / 1e3;
      if (ageS > scan.stale_after) overdue.add(scan.name);
      const stale = lost || ageS > scan.stale_after;
      const word = !reading ? "waiting" : stale ? "stale" : reading.quality;
      tally.set(word, (tally.get(word) ?? 0) + 1);
      showTile(tile, reading, word, ageS, alarmed.has(tile.channel.name));
    }
  }
  const counts = [...tally].map(([word, count]) => `${count} ${word.replaceAll("_", " ")}`);
  set($("tally"), "textContent", counts.join(" · "));
  filter();
  return [...overdue];
}

function showTile(tile, reading, word, ageS, alarmed) {
  const { value = null, unit = tile.channel.unit, quality = "good", reason } = reading ?? {};
  const texts = {
    word: word.replaceAll("_", " "),
    figure: figure(value, unit, tile.channel.decimals),
    unit: symbol(unit),
    reason: word === "stale" && quality !== "good" ? `was ${quality.replaceAll("_", " ")}` : reason ?? "",
    alarm: alarmed ? "▲ in alarm" : "",
    age: reading ? `${age(ageS)} ago` : "",
  };
  for (const [name, text] of Object.entries(texts)) set(tile.part[name], "textContent", text);
  set(tile.node, "className", `tile ${TONES[word] ?? "bad"}`);
  tile.troubled = word !== "good" || alarmed;
}

function filter() {
  const wanted = $("filter").value.trim().toLowerCase();
  for (const { scan, tiles, node } of groups) {
    for (const { channel, troubled, node: tile } of tiles) {
      const text = `${channel.name} ${scan.name} ${channel.description ?? ""}`.toLowerCase();
      set(tile, "hidden", !text.includes(wanted) || (troubledOnly && !troubled));
    }
    set(node, "hidden", tiles.every((tile) => tile.node.hidden));
  }
  set($("no-match"), "hidden", groups.some((group) => !group.node.hidden));
}

export function showPlotted(styles) {
  for (const { channel, node } of groups.flatMap((group) => group.tiles)) {
    press(node, styles.has(channel.name));
    node.style.setProperty("--curve", styles.get(channel.name)?.color ?? "");
  }
}

export function refreshTrends() {
  for (const group of groups) {
    if (group.visible && performance.now() >= group.trendDue) refreshTrend(group);
  }
}

async function refreshTrend(group) {
  group.trendDue = Infinity;
  // The tiles work without a store, and the event record says what is wrong with it.
  const trend = await ask("trend", { scan: group.scan.name }).catch(() => null);
  const byName = new Map(trend?.series.map((series) => [series.channel, series.values]));
  for (const { channel, path } of group.tiles) {
    path.setAttribute("d", byName.has(channel.name) ? outline(trend, byName.get(channel.name)) : "");
  }
  group.trendDue = performance.now() + TREND_MS;
}

function outline(trend, values) {
  const known = values.filter((value) => value !== null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  return values.map((value, i) => {
    if (value === null) return "";
    const x = (100 * (trend.time_us[i] - trend.time_us[0])) / (trend.to_us - trend.time_us[0]);
    const y = high > low ? 90 - (80 * (value - low)) / (high - low) : 50;
    const point = `${x.toFixed(1)} ${y.toFixed(1)}`;
    return (values[i - 1] ?? null) === null ? `M${point}h0` : `L${point}`;
  }).join("");
}

$("filter").oninput = filter;
$("troubled").onclick = () => {
  troubledOnly = !troubledOnly;
  press($("troubled"), troubledOnly);
  filter();
};
