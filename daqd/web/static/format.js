// Numbers and times as people read them. Times are milliseconds since 1970.

const SIZES_S = [["d", 86400], ["h", 3600], ["min", 60], ["s", 1], ["ms", 1e-3]];

export const symbols = new Map([["ohm", "Ω"]]); // the daemon adds those of temperatures

export const symbol = (unit) => symbols.get(unit) ?? unit;

export function figure(value, unit, decimals = null) {
  if (value === null) return "—";
  if (decimals !== null) return value.toFixed(decimals);
  const size = Math.abs(value);
  if (size >= 1e7 || (size > 0 && size < 1e-4 && !isTemperature(unit))) return value.toExponential(4);
  return isTemperature(unit) ? value.toFixed(3) : value.toPrecision(size >= 1e6 ? 7 : 6);
}

const isTemperature = (unit) => unit !== "ohm" && symbols.has(unit);

export function duration(seconds) {
  const [unit, size] = SIZES_S.find(([name, s]) => seconds >= (s > 1 ? 2 * s : s) || name === "ms");
  return `${Number((seconds / size).toPrecision(3))} ${unit}`;
}

export function age(seconds) {
  const [unit, size] = SIZES_S.find(([, s]) => seconds >= 2 * s || s === 1);
  return `${Math.max(0, Math.floor(seconds / size))} ${unit}`;
}

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export const offsetMs = (time) => -new Date(time).getTimezoneOffset() * 60e3;

export const local = (time) => new Date(time + offsetMs(time)).toISOString().slice(0, 19);

export const stamp = (time) => local(time).replace("T", " ");

export function zone(offset) {
  const hours = new Date(Math.abs(offset)).toISOString().slice(11, 16);
  return offset ? `UTC${offset < 0 ? "−" : "+"}${hours}` : "UTC";
}
