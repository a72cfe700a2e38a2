// The event record, newest first.

import { ask } from "./daemon.js";
import { $, element, notice } from "./dom.js";
import { counted, stamp } from "./format.js";
import { change } from "./view.js";

const PAGE = 50;
const AROUND_MS = 300e3;
const TROUBLE = ["alarm", "quality", "gap", "disconnect", "fault", "loop", "clock", "disk", "store", "prune"];

let shown = [];
let most = PAGE;
let busy = false;

function item(event) {
  const time = Date.parse(event.time);
  const gap = event.kind === "gap";
  const [from, to] = gap ? [event.from, event.to].map(Date.parse) : [time, time];
  const well = event.quality === "good" || event.state === "clear";
  const when = element("button", "", stamp(time));
  const margin = Math.max(AROUND_MS, (to - from) / 2);
  when.title = "Show this time in the plot";
  when.onclick = () => {
    change({ range: [from - margin, to + margin] });
    $("history").scrollIntoView({ block: "nearest" });
  };
  const missed = gap ? `${counted(event.count, "scan")} missed from ${stamp(from)}: ` : "";
  return element(
    "li", TROUBLE.includes(event.kind) && !well ? "bad" : "",
    when, element("b", "", event.kind), element("span", "quiet", event.source),
    element("p", "", missed + event.message),
  );
}

function show(events) {
  shown = events;
  $("events").replaceChildren(...shown.map((event) => (event.node ??= item(event))));
}

async function load(parameters, use) {
  try {
    use(await ask("events", { count: PAGE, ...parameters }));
    notice($("events-notice"), "");
  } catch (error) {
    notice($("events-notice"), error.message);
  }
}

export async function refresh() {
  if (busy) return;
  busy = true;
  await load({}, (newest) => {
    if (newest[0]?.id === shown[0]?.id) return;
    const known = newest.findIndex((event) => event.id === shown[0]?.id);
    const all = known < 0 ? newest : [...newest.slice(0, known), ...shown];
    show(all.slice(0, most));
    if (all.length >= most || known < 0) $("older").hidden = all.length < PAGE;
  });
  busy = false;
}

$("older").onclick = () => {
  const before = shown.at(-1).id;
  load({ before }, (older) => {
    if (shown.at(-1).id !== before) return;
    most += PAGE;
    show([...shown, ...older]);
    $("older").hidden = older.length < PAGE;
  });
};
