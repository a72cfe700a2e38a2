"""An export's columns as channels: of a new config, or of the one that is there."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from daqd.config.draft import Entry, unique_name, valid_name
from daqd.config.model import Channel, Config
from daqd.core.errors import UsageError
from daqd.core.wording import suggest
from daqd.importing.contradictions import against_channel, against_instrument, against_name
from daqd.importing.drivers import driver_for_export
from daqd.importing.header import Setup, plain_number
from daqd.importing.possible import Span, possible_span
from daqd.importing.runs import LoggedRun
from daqd.importing.titles import Column
from daqd.importing.wording import Meaning, fold, plain_unit, read_sensor
from daqd.tabular import is_number
from daqd.thermometry.units import TEMPERATURE_UNITS

_KIND_BY_UNIT = {"V": "volts", "ohm": "ohms", **dict.fromkeys(TEMPERATURE_UNITS, "temperature")}
_LONGEST_UNIT, _LONGEST_DESCRIPTION = 32, 500


@dataclass(frozen=True)
class Target:
    """Where one column is stored."""

    scan: str
    name: str
    input: int
    unit: str
    file_unit: str
    title: str
    possible: Span  # in the file's unit
    contradiction: str = ""  # why it is kept apart from the channel on its input


def _unit(column: Column, setup: Setup | None) -> str:
    if column.unit or not setup:
        return column.unit[:_LONGEST_UNIT]
    return (setup.label if setup.scale else setup.native_unit)[:_LONGEST_UNIT]


def _name(column: Column, setup: Setup | None) -> str:
    stem = valid_name(column.name or (setup.name if setup else ""))
    if not stem or stem[0].isdigit():
        return f"ch{column.input}_{stem}".rstrip("_")
    return stem if stem.endswith(f"_{column.input}") else f"{stem}_{column.input}"


def entries_for(runs: Sequence[LoggedRun]) -> list[Entry]:
    """Where runs differ over an input, the last one that has a set-up for it counts."""
    latest: dict[int, tuple[Column, Setup | None]] = {}
    for run in runs:
        for column in run.titles.columns:
            setup = run.header.channels.get(column.input)
            if setup or column.input not in latest or latest[column.input][1] is None:
                latest[column.input] = column, setup
    entries: dict[str, Entry] = {}
    for number, (column, setup) in sorted(latest.items()):
        name = unique_name(_name(column, setup), entries, number)
        entries[name] = _entry(name, column, setup)
    return list(entries.values())


def _entry(name: str, column: Column, setup: Setup | None) -> Entry:
    unit = _unit(column, setup)
    meaning = read_sensor(setup.function) if setup else None
    if meaning is None and not (setup and setup.scale and not setup.native_unit):
        meaning = read_sensor(_KIND_BY_UNIT.get((setup and setup.native_unit) or unit, ""))
    meaning = meaning or Meaning()
    keys: dict[str, Any] = {"input": column.input, **meaning.keys}
    if "sensor" not in keys:
        what = setup.function if setup else f'a reading in "{unit}"' if unit else "an unknown kind"
        return Entry(name, keys, f"daqd does not scan {what}; its history is kept", active=False)
    doubts = [meaning.doubt]
    scale = setup.scale if setup else None
    if keys["sensor"] in ("volts", "ohms"):
        if scale:
            keys["unit"] = unit
    else:
        native = (setup and setup.native_unit) or (unit if unit in TEMPERATURE_UNITS else "C")
        if native != "C":
            keys["unit"] = native
        if scale and unit != native:
            doubts.append(f'CHECK: it was scaled to "{unit}", by {scale[0]:g} and {scale[1]:+g}')
            scale = None
        if setup and len(keys["sensor"]) == 1:
            doubts.append(_add_reference(keys, setup.junction))
    if scale and scale[0] != 1:
        keys["gain"] = scale[0]
    if scale and scale[1]:
        keys["offset"] = scale[1]
    if (written := column.name or (setup.name if setup else "")) not in name:
        keys["description"] = written[:_LONGEST_DESCRIPTION]
    return Entry(name, keys, ". ".join(filter(None, doubts)))


def _add_reference(keys: dict[str, Any], junction: tuple[str, ...]) -> str:
    if not junction or fold(junction[0]).startswith(("intern", "内")):
        return ""
    if fold(junction[0]).startswith(("fix", "fest", "fij", "固定")) and is_number(junction[1]):
        keys["reference"] = plain_number(junction[1])
        return ""
    return f'CHECK: its reference junction was "{junction[0]}": set `reference`'


def choose_instrument(config: Config, runs: Sequence[LoggedRun], wanted: str | None) -> str:
    """The one at the file's address, or else the only one that could have written it."""
    names = [name for name in config.instruments if config.scans_on(name)]
    if wanted is not None:
        if wanted not in names:
            raise UsageError(f'no instrument "{wanted}" has a scan; {suggest(wanted, names)}')
        return wanted
    inputs = {column.input for run in runs for column in run.titles.columns}
    resources = {run.header.resource for run in runs}
    scores = {
        name: (
            config.instruments[name].options.resource in resources,
            not any(any(against_instrument(r.header, config.instruments[name])) for r in runs),
            config.instruments[name].driver_name == driver_for_export()[0],
            bool(inputs & _channels(config, name).keys()),
        )
        for name in names
    }
    best = [name for name in names if scores[name] == max(scores.values())]
    if len(best) > 1:
        choices = " or ".join(f"--instrument {name}" for name in best)
        raise UsageError(f"the file's inputs could be on more than one instrument: give {choices}")
    return best[0]


def _channels(config: Config, instrument: str) -> dict[int | None, Channel]:
    return {c.input: c for scan in config.scans_on(instrument) for c in scan.channels}


def targets_for(config: Config, instrument: str, run: LoggedRun) -> list[Target]:
    """By input. A column with no channel, or that contradicts its channel, gets a name."""
    channels = _channels(config, instrument)
    scans = [channels[c.input].scan for c in run.titles.columns if c.input in channels]
    home = max(scans, key=scans.count) if scans else config.scans_on(instrument)[0].name
    taken, targets = set(config.channels), []
    for column in run.titles.columns:
        setup = run.header.channels.get(column.input)
        unit, channel = _unit(column, setup), channels.get(column.input)
        written = column.name or (setup.name if setup else "")
        fault = ""
        if channel:
            fault = against_channel(config, channel, unit, setup)
            fault = fault or against_name(channel, written, channels)
        if channel and not fault:
            scan, name, stored_unit = channel.scan, channel.name, channel.unit
        else:
            name = unique_name(_name(column, setup), taken, valid_name(unit) or "imported")
            scan, stored_unit = home, unit
            taken.add(name)
        span = possible_span(unit or stored_unit, setup, None if fault else channel)
        targets.append(
            Target(scan, name, column.input, stored_unit, unit, column.title, span, fault)
        )
    return targets


def mapping_lines(config: Config, targets: Sequence[Target]) -> list[str]:
    width = max(len(target.title) for target in targets)
    lines = []
    for target in targets:
        remark = ""
        if target.name not in config.channels:
            reason = "disagrees with the config" if target.contradiction else "not in the config"
            remark = f"  (a name of its own: {reason})"
        elif target.file_unit and plain_unit(target.unit) != target.file_unit:
            remark = f"  (converted to {target.unit})"
        lines.append(f"  {target.title:{width}} -> {target.name}{remark}")
    return list(dict.fromkeys(lines))
