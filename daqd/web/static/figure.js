// The daemon's answers as a plotly figure: a strip of events, then a pane for each unit.

import { colour } from "./dom.js";
import { counted, offsetMs, symbol } from "./format.js";

const STRIP_PX = 22;
const BETWEEN_PX = 18;
const LINE_PX = 1.6;
const MARGIN = { l: 62, r: 10, t: 4, b: 42 };
const LARGE = 1.7;
const FEW_POINTS = 120;
const FEW_NOTES = 12; // lines for more would hide the curves
const LOOP_PANE = Symbol("loop");
const MARKS = new Map([
  ["note", ["diamond", "accent"]],
  ["alarm", ["triangle-up", "bad"]],
  ["quality", ["x", "doubt"]],
  ["loop", ["x", "doubt"]],
]);

// plotly reads tags, entities and %{…} in labels and hover text.
const plain = (text) => text.replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);

function wrapped(text) {
  const cut = text.length > 400 ? `${text.slice(0, 400)}…` : text;
  return (cut.match(/\S.{0,43}(?=\s|$)|\S{44}/gu) ?? []).map(plain).join("<br>");
}

// plotly knows no time zones. One offset for the whole axis keeps time running one way
// through the night on which the clocks go back.
export class Axis {
  constructor(range) {
    this.offset = offsetMs(range[1]);
  }

  label(ms) {
    const micro = String(Math.floor((ms - Math.floor(ms)) * 1e3)).padStart(3, "0");
    return new Date(Math.floor(ms) + this.offset).toISOString().slice(0, -1) + micro;
  }

  time(label) {
    const [date, clock = "00"] = label.split(/[ T]/);
    const [hours, minutes = 0, seconds = 0] = clock.split(":").map(Number);
    return Date.parse(date) + ((hours * 60 + minutes) * 60 + seconds) * 1e3 - this.offset;
  }
}

function curve(label, unit, x, y, style) {
  // A point with no neighbour has no line to show it.
  const alone = (i) => y[i] !== null && (y[i - 1] ?? null) === null && (y[i + 1] ?? null) === null;
  const dots = y.length <= FEW_POINTS ? 4 : y.some((_, i) => alone(i)) && y.map((_, i) => (alone(i) ? 5 : 0));
  return {
    x, y, name: plain(label), meta: [plain(label), plain(unit)],
    mode: dots ? "lines+markers" : "lines",
    line: { ...style, simplify: false },
    marker: { color: style.color, size: dots || 0, opacity: 1, line: { width: 0 } },
    hovertemplate: "%{meta[0]}  %{y:.7~g} %{meta[1]}<br>%{x|%Y-%m-%d %H:%M:%S.%L}<extra></extra>",
  };
}

function doubts(series, x, words, thinned) {
  const at = series.values.flatMap((value, i) => (value !== null && series.quality[i] ? [i] : []));
  const word = (i) => words[series.quality[i]].replaceAll("_", " ");
  return {
    x: at.map((i) => x[i]), y: at.map((i) => series.values[i]), mode: "markers", name: "not good",
    marker: { symbol: "circle-open", size: 7, color: colour("doubt"), line: { width: 1.2 } },
    hovertext: at.map((i) => `${plain(series.channel)}: ${thinned ? "some readings " : ""}${word(i)}`),
    hoverinfo: "text",
  };
}

function strip(events, gaps, axis, range) {
  const marks = events.map((event) => {
    const more = event.events > 1 ? `<br>and ${counted(event.events - 1, "more such event")}` : "";
    const text = `${plain(`${event.kind} · ${event.source}`)}<br>${wrapped(event.message)}${more}`;
    return [Date.parse(event.time), text, ...(MARKS.get(event.kind) ?? ["circle", "quiet"])];
  });
  for (const gap of gaps) {
    const middle = (Math.max(Date.parse(gap.from), range[0]) + Math.min(Date.parse(gap.to), range[1])) / 2;
    const text = `${plain(`gap · ${gap.scan}`)}<br>${counted(gap.count, "scan")} missed<br>${wrapped(gap.message)}`;
    marks.push([middle, text, "square-open", "text"]);
  }
  const inks = new Map([...new Set(marks.map((mark) => mark[3]))].map((name) => [name, colour(name)]));
  marks.sort((a, b) => (b[2] === "circle") - (a[2] === "circle")); // routine ones lie beneath
  return {
    x: marks.map(([time]) => axis.label(time)), y: marks.map(() => 0), mode: "markers", name: "events",
    marker: { symbol: marks.map((mark) => mark[2]), color: marks.map((mark) => inks.get(mark[3])), size: 10 },
    hovertext: marks.map((mark) => mark[1]), hoverinfo: "text",
  };
}

// One trace for all of them, as plotly is slow with many shapes.
function bands(gaps, axis) {
  const x = gaps.flatMap((gap) => {
    const [from, to] = [gap.from, gap.to].map((time) => axis.label(Date.parse(time)));
    return [from, from, to, to, from, null];
  });
  return {
    x, y: gaps.flatMap(() => [0, 1, 1, 0, 0, null]), mode: "lines", name: "gaps", hoverinfo: "skip",
    fill: "toself", fillcolor: colour("gap"), line: { width: 1, color: colour("gap") },
  };
}

function panesOf(answers, styles, axis) {
  const panes = new Map();
  const add = (key, trace) => panes.set(key, [...(panes.get(key) ?? []), trace]);
  const labels = (times) => times.map((us) => axis.label(us / 1e3));
  for (const { scans, qualities } of answers) {
    for (const scan of scans) {
      const x = labels(scan.time_us);
      for (const series of scan.series.filter(({ values }) => values.some((value) => value !== null))) {
        add(series.unit, curve(series.channel, symbol(series.unit), x, series.values, styles.get(series.channel)));
        if (series.quality) add(series.unit, doubts(series, x, qualities, scan.thinned));
      }
    }
  }
  for (const { channel, time_us: times, values } of answers.flatMap((answer) => answer.loops)) {
    if (values.length) add(LOOP_PANE, curve(`${channel} loop`, "Ω", labels(times), values, styles.get(channel)));
  }
  return panes.size ? panes : new Map([["", [{ x: [], y: [] }]]]);
}

export function makeFigure(answers, range, styles, large) {
  const scale = large ? LARGE : 1;
  const axis = new Axis(range);
  const panes = panesOf(answers, styles, axis);
  const [events, gaps] = ["events", "gaps"].map((key) => answers.flatMap((answer) => answer[key]));
  const notes = events.filter((event) => event.kind === "note");
  const firstPx = Math.min(Math.max(innerHeight * (panes.size > 1 ? 0.38 : 0.45), 230), 480);
  const otherPx = 120 * scale;
  const margin = { ...MARGIN, l: MARGIN.l * scale, b: MARGIN.b * scale };
  const innerPx = STRIP_PX + firstPx + (panes.size - 1) * (otherPx + BETWEEN_PX);
  const ruled = { gridcolor: colour("grid"), linecolor: colour("line"), zeroline: false, showline: true };
  const unseen = { visible: false, fixedrange: true };
  const below = 1 - STRIP_PX / innerPx;
  const layout = {
    height: innerPx + margin.t + margin.b, margin, showlegend: false, hovermode: "closest",
    paper_bgcolor: "transparent", plot_bgcolor: "transparent",
    font: { family: getComputedStyle(document.body).fontFamily, size: 12 * scale, color: colour("quiet") },
    hoverlabel: { bgcolor: colour("panel"), bordercolor: colour("quiet"), font: { color: colour("text") }, align: "left" },
    // On a touch screen a drag must scroll the page; the buttons zoom.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    xaxis: { ...ruled, type: "date", range: range.map((time) => axis.label(time)), anchor: `y${panes.size + 2}`, tickangle: 0 },
    yaxis: { ...unseen, domain: [0, below], range: [0, 1] },
    yaxis2: { ...unseen, domain: [below, 1], range: [-1, 1] },
    shapes: (notes.length > FEW_NOTES ? [] : notes).map((event) => {
      const x = axis.label(Date.parse(event.time));
      return { type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: below, line: { color: colour("accent"), width: 1, dash: "dot" } };
    }),
  };
  const data = [bands(gaps, axis), { ...strip(events, gaps, axis, range), yaxis: "y2", cliponaxis: false }];
  let topPx = innerPx - STRIP_PX;
  [...panes].forEach(([unit, traces], i) => {
    const bottomPx = topPx - (i ? otherPx : firstPx);
    layout[`yaxis${i + 3}`] = {
      ...ruled, domain: [bottomPx / innerPx, topPx / innerPx], fixedrange: true, automargin: true, exponentformat: "e",
      title: { text: unit === LOOP_PANE ? "loop Ω" : plain(symbol(unit)) || " ", standoff: 8 },
    };
    data.push(...traces.map((trace) => ({ ...trace, line: { ...trace.line, width: LINE_PX * scale }, yaxis: `y${i + 3}` })));
    topPx = bottomPx - BETWEEN_PX;
  });
  return { data, layout, axis };
}
