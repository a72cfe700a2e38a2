// The plot's controls, and fetching what is in view.

import { ask, now, pause } from "./daemon.js";
import { $, colour, element, fill, notice, press, set } from "./dom.js";
import { makeFigure } from "./figure.js";
import { duration, local, zone } from "./format.js";
import { MOST_CHANNELS, bounded, change, spanMs, view } from "./view.js";

const SPANS = [["1min", "1 min"], ["10min", "10 min"], ["1h", "1 h"], ["6h", "6 h"], ["1d", "1 d"], ["7d", "7 d"], ["30d", "30 d"], ["all", "All"]];
const DASHES = [["solid", "solid"], ["dash", "dashed"], ["dot", "dotted"]]; // to plotly, and to CSS
const FIRST_CHANNELS = 4;
const SHORTEST_MS = 5;
const RETRY_MS = 5000;
const GIVE_UP_MS = 60e3; // on a request that is never answered
const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false, showAxisRangeEntryBoxes: false };

let scans = null;
let stored = new Map();
let request = null;
let dueAt = Infinity;
let axis = null;
let plotly = null;
let held = false; // by the pointer: a redraw would cut a drag short

const configured = () => scans?.flatMap((scan) => scan.channels) ?? [];

function plotted() {
  const all = configured();
  const first = all.filter(({ unit }) => unit === all[0].unit).slice(0, FIRST_CHANNELS);
  return view.channels ?? first.map(({ name }) => name);
}

function last() {
  const periodS = scans?.[0]?.period ?? 10;
  return view.last ?? SPANS.find(([span]) => span === "30d" || spanMs(span) >= 200e3 * periodS)[0];
}

function range() {
  if (view.range) return view.range;
  const end = bounded(now());
  if (last() !== "all") return [bounded(end - spanMs(last())), end];
  const own = [...stored.values()].filter(({ units }) => plotted().some((name) => Object.hasOwn(units, name)));
  return [bounded(Math.min(end - 60e3, ...own.map((scan) => Math.floor(scan.from_us / 1e3)))), end];
}

export function styles() {
  const colours = colour("curves").split(/\s+/);
  return new Map(plotted().map((name, i) => {
    const [dash] = DASHES[Math.floor(i / colours.length) % DASHES.length];
    return [name, { color: colours[i % colours.length], dash }];
  }));
}

export function toggle(name) {
  const names = plotted();
  if (names.includes(name)) change({ channels: names.filter((other) => other !== name) });
  else if (names.length < MOST_CHANNELS) change({ channels: [...names, name] });
  else notice($("plot-notice"), `A plot holds at most ${MOST_CHANNELS} channels.`);
}

export function adopt(configuredScans) {
  scans = configuredScans;
  offerChannels();
}

function offerChannels() {
  const groups = scans.map((scan) => [scan.name, scan.channels.map(({ name }) => name)]);
  const present = new Set(configured().map(({ name }) => name));
  for (const [scan, { units }] of stored) {
    groups.push([`${scan} (history)`, Object.keys(units).filter((name) => !present.has(name))]);
  }
  const offered = groups.filter(([, names]) => names.length).map(([label, names]) =>
    Object.assign(element("optgroup", "", ...names.map((name) => new Option(name, name))), { label }));
  fill($("add"), [new Option("Add a channel", ""), ...offered]);
}

function showLegend(empty) {
  fill($("legend"), [...styles()].map(([name, { color, dash }]) => {
    const swatch = element("i");
    swatch.style.setProperty("--curve", color);
    swatch.style.borderTopStyle = new Map(DASHES).get(dash);
    const chip = element("button", "", swatch, name);
    if (empty.includes(name)) chip.append(element("span", "quiet", "no values"));
    return Object.assign(chip, { title: "Take it off the plot", onclick: () => toggle(name) });
  }));
}

export function showView() {
  for (const button of $("spans").children) press(button, !view.range && button.value === last());
  press($("loops"), view.loops);
  showLegend([]);
  if (!scans) return;
  $("plot").ariaBusy = "true";
  refresh();
}

export function refreshIfDue() {
  if (performance.now() >= dueAt && !held) refresh();
}

async function refresh() {
  request?.abort();
  const { signal } = (request = new AbortController());
  dueAt = performance.now() + GIVE_UP_MS;
  let problem = "";
  let waitMs = RETRY_MS;
  try {
    if (plotted().length && !(await loadPlotly())) throw new Error("plotly could not be loaded");
    const began = performance.now();
    stored = new Map(Object.entries(await ask("stored", {}, signal)));
    offerChannels();
    const [from, to] = range();
    problem = await load([from, to], signal);
    // About one step of the plot; and the harder it was to make, the more seldom.
    const pace = Math.max(1500, Math.min((to - from) / 600, 300e3), 4 * (performance.now() - began));
    waitMs = view.range && to < now() - 60e3 ? Infinity : pace;
  } catch (error) {
    problem = `The plot is not up to date: ${error.message}`;
  }
  if (signal.aborted) return;
  notice($("plot-notice"), problem);
  $("plot").ariaBusy = "false";
  dueAt = performance.now() + waitMs;
}

// Returns what the viewer should know about the result.
async function load([from, to], signal) {
  const channels = plotted();
  $("plot").hidden = $("footing").hidden = !channels.length;
  if (!channels.length) return "Choose a channel to plot: click its tile, or add it from the list.";
  const others = new Set(configured().filter((channel) => !channel.thermocouple).map(({ name }) => name));
  const loops = view.loops ? channels.filter((name) => !others.has(name)) : [];
  const steps = Math.min(Math.max($("plot").clientWidth / (channels.length > 16 ? 4 : 2), 100), 1000);
  const answers = [];
  for (let startUs = from * 1e3; startUs !== null; startUs = answers.at(-1).rest_us) {
    const share = (to * 1e3 - startUs) / ((to - from) * 1e3);
    if (answers.length && $("plot").ariaBusy === "true") {
      notice($("plot-notice"), `Reading a long range: ${Math.round(100 * (1 - share))} %`);
    }
    const span = { from: isoUs(startUs), to: isoUs(to * 1e3), steps: Math.ceil(steps * share) };
    answers.push(await ask("plot", { channels, loops, ...span }, signal));
    dueAt = performance.now() + GIVE_UP_MS;
  }
  while (held) await pause(100);
  signal.throwIfAborted();
  await draw(answers, [from, to]);
  const lacking = (names, all) => names.filter((name) =>
    !all.some(({ channel, values }) => channel === name && values.some((value) => value !== null)));
  const empty = lacking(channels, answers.flatMap((answer) => answer.scans.flatMap((scan) => scan.series)));
  const unchecked = view.loops && lacking(loops, answers.flatMap((answer) => answer.loops)).length === loops.length;
  showLegend(empty);
  if (empty.length === channels.length) return "There are no values in this range.";
  return unchecked ? "No loop resistance was measured in this range." : "";
}

const isoUs = (us) => `${new Date(Math.floor(us / 1e3)).toISOString().slice(0, -1)}${String(us % 1e3).padStart(3, "0")}Z`;

// It is large, so the values do not wait for it.
function loadPlotly() {
  return (plotly ??= new Promise((resolve) => {
    const script = Object.assign(element("script"), { src: "static/plotly.min.js" });
    script.onload = () => resolve(true);
    script.onerror = () => {
      plotly = null;
      resolve(false);
    };
    document.head.append(script);
  }));
}

async function draw(answers, shown) {
  const figure = makeFigure(answers, shown, styles(), view.large);
  const first = !axis;
  axis = figure.axis;
  $("plot").style.height = `${figure.layout.height}px`;
  await Plotly.react($("plot"), figure.data, { ...figure.layout, width: $("plot").clientWidth }, CONFIG);
  if (first) {
    $("plot").on("plotly_relayout", onDrag);
    new ResizeObserver(fit).observe($("plot"));
  }

  const thinned = answers.some((answer) => answer.scans.some((scan) => scan.thinned));
  const detail = thinned ? `Lowest and highest of each ${duration(answers[0].step_us / 1e6)}` : "Every scan";
  set($("caption"), "textContent", `${detail} · ${zone(axis.offset)}`);
  if (!$("range").contains(document.activeElement)) [$("from").value, $("to").value] = shown.map(local);
  offerDownloads(answers, shown);
}

// plotly would follow only the window's width, but Large and a scroll bar change the box's too.
function fit() {
  const width = $("plot").clientWidth;
  if (width && width !== $("plot").layout.width) Plotly.relayout($("plot"), { width });
}

function offerDownloads(answers, [from, to]) {
  const byScan = new Map();
  for (const { scan, series } of answers.flatMap((answer) => answer.scans)) {
    byScan.set(scan, new Set([...(byScan.get(scan) ?? []), ...series.map(({ channel }) => channel)]));
  }
  fill($("downloads"), [...byScan].map(([scan, names]) => {
    const channels = plotted().filter((name) => names.has(name));
    const query = new URLSearchParams({ scan, channels, from: isoUs(from * 1e3), to: isoUs(to * 1e3) });
    const link = element("a", "download", byScan.size > 1 ? `↓ CSV of ${scan}` : "↓ CSV");
    return Object.assign(link, { href: `api/csv?${query}`, target: "_blank", title: "Every scan in view, unthinned" });
  }));
}

function show(from, to) {
  change({ range: [from, Math.max(to, from + SHORTEST_MS)] });
}

function onDrag(changed) {
  held = false;
  if (!Object.keys(changed).some((key) => key.startsWith("xaxis.range"))) return;
  show(...$("plot").layout.xaxis.range.map((label) => axis.time(label)).sort((a, b) => a - b));
}

// The new ends, in widths of the present range from its start.
function move(start, end) {
  const [from, to] = range();
  show(from + start * (to - from), from + end * (to - from));
}

function zoom(factor) {
  const [from, to] = range();
  if (view.range) move(0.5 - factor / 2, 0.5 + factor / 2);
  else change({ last: `${Math.min(Math.ceil((factor * (to - from)) / 1e3), 999999999)}s` });
}

$("spans").append(...SPANS.map(([value, label]) =>
  Object.assign(element("button", "", label), { value, onclick: () => change({ last: value, range: null }) })));
$("earlier").onclick = () => move(-0.5, 0.5);
$("later").onclick = () => move(0.5, 1.5);
$("narrower").onclick = () => zoom(1 / 3);
$("wider").onclick = () => zoom(3);
$("loops").onclick = () => change({ loops: !view.loops });
$("add").onchange = ({ target }) => {
  if (target.value && !plotted().includes(target.value)) toggle(target.value);
  target.value = "";
};
$("range").onchange = () => {
  const [from, to] = ["from", "to"].map((id) => new Date($(id).value).getTime());
  if (from >= 0 && from < to) show(from, to);
  else if (from >= to) notice($("plot-notice"), "The range must end after it begins.");
};
$("plot").addEventListener("pointerdown", () => (held = true), true);
for (const kind of ["pointerup", "pointercancel", "blur"]) addEventListener(kind, () => (held = false), true);
