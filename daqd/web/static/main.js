import * as channels from "./channels.js";
import { watch } from "./daemon.js";
import { $, press } from "./dom.js";
import * as events from "./events.js";
import { symbols } from "./format.js";
import * as health from "./health.js";
import * as plot from "./plot.js";
import { change, onChange, view } from "./view.js";

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const theme = () => view.theme ?? (prefersDark.matches ? "dark" : "light");

function showView() {
  document.documentElement.dataset.theme = theme();
  document.body.classList.toggle("large", view.large);
  $("theme").textContent = theme() === "dark" ? "Light" : "Dark";
  press($("large"), view.large);
  plot.showView();
  channels.showPlotted(plot.styles());
}

function adopt(setup) {
  for (const [unit, symbol] of Object.entries(setup.symbols)) symbols.set(unit, symbol);
  $("site").textContent = setup.site;
  $("simulated").hidden = !setup.simulated;
  channels.build(setup.scans, plot.toggle);
  plot.adopt(setup.scans);
  showView();
}

function show(status, lost) {
  const stale = status ? channels.show(status, lost) : [];
  health.show(status, lost, stale);
  if (lost || document.hidden) return;
  channels.refreshTrends();
  events.refresh();
  plot.refreshIfDue();
}

$("theme").onclick = () => change({ theme: theme() === "dark" ? "light" : "dark" });
$("large").onclick = () => change({ large: !view.large });
prefersDark.addEventListener("change", showView);
onChange(showView);
showView();
watch(adopt, show);
