// The verdict, the alarms, and the health of each part.

import { now } from "./daemon.js";
import { $, element, fill, notice, set } from "./dom.js";
import { counted, stamp } from "./format.js";

const ORDER = ["instrument", "broker", "disk", "store"];

function row(name, tone, word, detail) {
  return element("li", tone, element("b", "", name), element("span", "word", word), element("span", "quiet", detail));
}

const since = (time) => `since ${stamp(Date.parse(time))}`;

// A sound store's message is its path, whose folders say nothing to a viewer.
const brief = (part, message) => (part === "store" ? message.split("/").at(-1) : message);

function rank(part) {
  const at = ORDER.indexOf(part.split("/")[0]);
  return at < 0 ? ORDER.length : at;
}

function describe(alarm) {
  const waits = !alarm.active && "its cause has gone, and it waits for daqd ack";
  return [alarm.message, since(alarm.time), alarm.acknowledged ? "acknowledged" : waits].filter(Boolean).join(" · ");
}

function showVerdict(status, lost, overdue) {
  const problems = [...(status?.problems ?? []), ...overdue.map((scan) => `scan ${scan}: overdue`)];
  const [tone, text] = lost ? ["bad", "Not live"]
    : problems.length ? ["doubt", `Live · ${counted(problems.length, "problem")}`]
    : ["good", "Live · all well"];
  set($("verdict"), "className", `pill ${tone}`);
  set($("verdict"), "textContent", text);
  set($("verdict"), "title", lost ? "" : problems.slice(0, 20).join("\n"));
  set($("clock"), "textContent", lost ? "" : stamp(now()));
  set(document, "title", `${text} · ${status?.site ?? "daqd"}`);
  const heard = status ? ` since ${stamp(Date.parse(status.time))}` : "";
  notice($("lost"), lost ? `No contact with daqd${heard}. Nothing here is live. Still trying…` : "");
}

export function show(status, lost, overdue) {
  showVerdict(status, lost, overdue);
  if (!status) return;
  const state = (ok, yes, no) => (lost ? ["old", `was ${ok ? yes : no}`] : ok ? ["good", yes] : ["bad", no]);

  const alarms = Object.entries(status.alarms);
  const raised = alarms.filter(([, alarm]) => alarm.state === "raised");
  const clear = alarms.filter(([, alarm]) => alarm.state !== "raised");
  $("alarm-panel").hidden = !alarms.length;
  fill($("alarms"), [
    ...raised.map(([name, alarm]) => row(name, ...state(false, "clear", "raised"), since(alarm.time))),
    ...clear.map(([name]) => row(name, ...state(true, "clear", "raised"), "")),
  ]);
  fill($("raised"), raised.map(([name, alarm]) =>
    element("p", lost ? "old" : "bad", element("span", "word", `Alarm ${name}`), describe(alarm))));

  const parts = Object.entries(status.health);
  parts.sort(([a, one], [b, other]) => one.ok - other.ok || rank(a) - rank(b) || a.localeCompare(b, "en", { numeric: true }));
  fill($("health"), parts.map(([part, { ok, message, since: time }]) =>
    row(part.replace("/", " "), ...state(ok, "ok", "fault"), ok ? brief(part, message) : `${message} · ${since(time)}`)));
}
