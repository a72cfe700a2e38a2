// What the viewer has chosen. It lives in the URL, so a view can be bookmarked, sent and gone back to.

export const MOST_CHANNELS = 64;
const UNITS_MS = { s: 1e3, min: 60e3, h: 3600e3, d: 86400e3 };
const LATEST_MS = Date.UTC(2200, 0, 1);

const listeners = [];
export const view = {};

export function spanMs(text) {
  const found = /^([1-9]\d{0,8})(s|min|h|d)$/.exec(text);
  return found ? found[1] * UNITS_MS[found[2]] : null;
}

export const bounded = (time) => Math.min(Math.max(Math.round(time), 0), LATEST_MS);

function read() {
  const given = new URLSearchParams(location.hash.slice(1));
  const [from, to] = ["from", "to"].map((key) => bounded(Date.parse(given.get(key))));
  const last = given.get("last");
  Object.assign(view, {
    channels: given.has("channels") ? [...new Set(given.get("channels").split(","))].filter(Boolean) : null,
    range: from < to ? [from, to] : null, // without one, the plot follows the present
    last: last === "all" || spanMs(last) ? last : null,
    loops: given.has("loops"),
    large: given.has("large"),
    theme: ["light", "dark"].find((theme) => theme === given.get("theme")),
  });
  for (const listener of listeners) listener();
}

export function change(changes) {
  const { channels, range, last, loops, large, theme } = { ...view, ...changes };
  const [from, to] = range?.map((time) => new Date(bounded(time)).toISOString()) ?? [];
  const parts = [
    channels && `channels=${channels.map(encodeURIComponent).join(",")}`,
    range ? `from=${from}&to=${to}` : last && `last=${last}`,
    loops && "loops",
    large && "large",
    theme && `theme=${theme}`,
  ];
  history.pushState(null, "", `#${parts.filter(Boolean).join("&")}`);
  read();
}

export const onChange = (listener) => listeners.push(listener);

addEventListener("popstate", read);
read();
