"""Writing a commented config that is certain to pass `daqd check`."""

import json
import math
import re
import tomllib
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from daqd.config.load import build_config
from daqd.config.model import Config
from daqd.config.problems import ConfigError
from daqd.config.wear import format_years, meter_life_years, module_life_years, shorter_life_years
from daqd.core.wording import printable
from daqd_drivers.interface import Estimate
from daqd_drivers.options import format_duration

SCAN = "main"
_PERIODS_S = (1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1800, 3600)
_RELAY_LIFE_YEARS = 10
_RESERVED = ("time", "seq", "block")
_LONGEST_STEM = 52  # leaves room for an input and a counter


@dataclass
class Entry:
    """One line of a table: a channel, or a key of the instrument."""

    name: str
    value: Any
    note: str = ""
    active: bool = True  # else the line is written as a comment

    def switch_off(self, reason: str) -> None:
        self.active, self.note = False, reason


@dataclass
class Draft:
    heading: list[str]
    instrument: str
    keys: list[Entry]
    channels: list[Entry]
    spare_input: int = 101  # stands in if no channel is left, as a scan needs one
    period_s: float | None = None  # None leaves the choice to `settle`
    period_note: str = ""
    store: str | None = None
    advice: list[str] = field(default_factory=list)  # comments above the channels

    def text(self) -> str:
        return "\n".join(self._lines()) + "\n"

    def doubts(self) -> Iterator[str]:
        """What the user should look at, with the lines that share a note gathered."""
        names: dict[str, list[str]] = {}
        for entry in (*self.keys, self._every(), *self.channels):
            if "CHECK" in entry.note or (not entry.active and entry in self.channels):
                note = entry.note[max(0, entry.note.find("CHECK")) :]
                names.setdefault(note if entry.active else f"left out: {note}", []).append(
                    entry.name
                )
        for note, group in names.items():
            more = f" and {len(group) - 3} more" if len(group) > 4 else ""
            yield printable(f"{', '.join(group[: 3 if more else 4])}{more}: {note}")

    def _every(self) -> Entry:
        return Entry("every", format_duration(self.period_s or _PERIODS_S[-1]), self.period_note)

    def _lines(self) -> Iterator[str]:
        yield from map(_comment, self.heading)
        yield '\n# site = "lab1"  # the second level of every MQTT topic; default: the host name'
        if self.store:
            yield f"\n[store]\npath = {_toml(self.store)}"
        yield '\n[web]\nlisten = "127.0.0.1:8290"  # live values and plots, for this PC alone'
        yield '\n# [mqtt]\n# url = "mqtt://broker:1883"  # without it, daqd runs a broker itself'
        yield f"\n[instruments.{self.instrument}]"
        yield from table_lines(self.keys)
        yield f"\n[scans.{SCAN}]"
        yield from table_lines([Entry("instrument", self.instrument), self._every()])
        yield f"\n[scans.{SCAN}.channels]"
        yield from map(_comment, self.advice)
        yield from table_lines(self.channels)


def settle(draft: Draft, path: Path) -> Config:
    """Turns the channels that daqd cannot scan into comments, and fits the period to the rest."""
    wanted_s, draft.period_s = draft.period_s, None
    config = _without_misfits(draft, path)
    estimate = config.scans[SCAN].estimate
    takes = format_duration(float(f"{estimate.scan_s:.2g}"))
    if wanted_s and wanted_s >= 1.1 * estimate.scan_s:
        draft.period_s = wanted_s
    else:
        draft.period_s = _easy_period_s(estimate, spare_relays=not wanted_s)
        draft.period_note = f"a scan takes about {takes}"
        if wanted_s:
            now, before = format_duration(draft.period_s), format_duration(wanted_s)
            draft.period_note = f"CHECK: {now}, not the file's {before}, as {draft.period_note}"
        elif lives := _lives(estimate, draft.period_s):
            draft.period_note += f"; at this rate {lives}"
    return build_config(tomllib.loads(draft.text()), path)


def _without_misfits(draft: Draft, path: Path) -> Config:
    spare = Entry(
        f"spare{draft.spare_input}",
        {"input": draft.spare_input, "sensor": "volts"},
        "CHECK: only here because a scan needs a channel",
    )
    while True:
        if not any(entry.active for entry in draft.channels):
            draft.channels.append(spare)
        try:
            return build_config(tomllib.loads(draft.text()), path)
        except ConfigError as error:
            reasons: dict[str, list[str]] = {}
            for problem in error.problems:
                if problem.key.startswith(f"scans.{SCAN}.channels."):
                    name, _, key = problem.key.split(".", 3)[3].partition(".")
                    reason = f"{key}: {problem.message}" if key else problem.message
                    reasons.setdefault(name, []).append(reason)
            misfits = [e for e in draft.channels if e.name in reasons and e is not spare]
            if not misfits:
                raise
            for entry in misfits:
                entry.switch_off("; ".join(reasons[entry.name]))


def _easy_period_s(estimate: Estimate, spare_relays: bool) -> float:
    least_s = 2 * estimate.scan_s  # leaves time for loop checks and second looks
    for period_s in _PERIODS_S:
        lasting = shorter_life_years(estimate, period_s) >= _RELAY_LIFE_YEARS
        if period_s >= least_s and (lasting or not spare_relays):
            return period_s
    return _PERIODS_S[-1]


def _lives(estimate: Estimate, period_s: float) -> str:
    years = {
        "the modules' relays": module_life_years(estimate, period_s),
        "the meter's relays": meter_life_years([(estimate, period_s)]),
    }
    return ", and ".join(
        f"{relays} last about {format_years(life)}"
        for relays, life in years.items()
        if math.isfinite(life)
    )


def valid_name(text: str) -> str:
    """One that a formula can use too. It is empty if nothing of the text can be kept."""
    name = re.sub(r"\W+", "_", unicodedata.normalize("NFKC", text)).strip("_")
    return name[:_LONGEST_STEM].rstrip("_")


def unique_name(name: str, taken: Collection[str], suffix: object) -> str:
    """`suffix` is added if the name is not free, and then a counter."""
    candidate, count = name, 0
    while candidate in taken or candidate in _RESERVED:
        count += 1
        candidate = f"{name}_{suffix}" + (f"_{count}" if count > 1 else "")
    return candidate


def table_lines(entries: list[Entry]) -> Iterator[str]:
    for entry in entries:
        line = f"{_key(entry.name)} = {_toml(entry.value)}"
        note = f"  {_comment(entry.note)}" if entry.note else ""
        yield (line if entry.active else f"# {line}") + note


def _comment(text: str) -> str:
    return f"# {printable(text)}".rstrip()


def _key(name: object) -> str:
    return str(name) if re.fullmatch(r"[\w-]+", str(name), re.ASCII) else _toml(str(name))


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        pairs = ", ".join(f"{_key(key)} = {_toml(each)}" for key, each in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    return json.dumps(printable(value) if isinstance(value, str) else value, ensure_ascii=False)
