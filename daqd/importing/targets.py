"""An export's columns as channels: of a new config, or of the one that is there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from daqd.config.draft import Entry, unique_name, valid_name
from daqd.config.model import Channel, Config
from daqd.core.errors import UsageError
from daqd.core.quantities import COUNT, Measurand
from daqd.core.wording import suggest
from daqd.importing.contradictions import against_channel, against_instrument, against_name
from daqd.importing.drivers import driver_for_export
from daqd.importing.header import Setup, plain_number
from daqd.importing.possible import Scale, Span, possible_span
from daqd.importing.runs import LoggedRun
from daqd.importing.titles import Column
from daqd.importing.wording import Meaning, fold, read_sensor, sensor_of_unit
from daqd.tabular import is_number
from daqd.thermometry.units import TEMPERATURE_UNITS

_LONGEST_UNIT, _LONGEST_DESCRIPTION = 32, 500


class Bit(NamedTuple):
    """A file has the whole port, so the channel's scaling is still to be applied."""

    number: int
    gain: float
    offset: float


@dataclass(frozen=True)
class Target:
    """Where one column is stored, or one bit of it."""

    column: int  # its place among the run's values
    scan: str
    name: str
    input: int
    unit: str
    file_unit: str
    title: str
    possible: Span  # in the file's unit
    contradiction: str = ""  # why it is kept apart from the channel on its input
    exact: bool = False  # it needs a float64
    zero_hertz: float | None = None  # what 0 Hz was scaled to, unless the source may stop
    bit: Bit | None = None

    @property
    def origin(self) -> tuple[int, ...]:
        return (self.input, self.bit.number) if self.bit else (self.input,)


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


def _meaning(column: Column, setup: Setup | None) -> Meaning:
    meaning = read_sensor(setup.function) if setup else None
    if meaning is None and not (setup and setup.scale and not setup.native_unit):
        meaning = sensor_of_unit((setup and setup.native_unit) or column.written_unit)
    return meaning or Meaning()


def _entry(name: str, column: Column, setup: Setup | None) -> Entry:
    unit, meaning = _unit(column, setup), _meaning(column, setup)
    keys: dict[str, Any] = {"input": column.input, **meaning.keys}
    if "sensor" not in keys:
        why = f"daqd does not scan {setup.function}" if setup else "the file names no sensor for it"
        return Entry(name, keys, f"{why}; its history is kept", active=False)
    doubts = [meaning.doubt]
    scale = setup.scale if setup else None
    if meaning.plain:
        if scale:
            keys["unit"] = unit
        if meaning.plain is COUNT and setup and setup.resets:
            doubts.append("CHECK: the file's counts began again at each scan, and daqd's go on")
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
    """Of the channels on one digital port, that of the whole port if there is one."""
    channels = [c for scan in config.scans_on(instrument) for c in scan.channels]
    return {c.input: c for c in sorted(channels, key=lambda c: c.table.bit is None)}


def targets_for(config: Config, instrument: str, run: LoggedRun, drafted: bool) -> list[Target]:
    """By input. A column with no channel, or that contradicts its channel, gets a name.

    The sensors of a config that was `drafted` from this file may be guesses, and bound no value.
    """
    channels = _channels(config, instrument)
    scans = [channels[c.input].scan for c in run.titles.columns if c.input in channels]
    home = max(scans, key=scans.count) if scans else config.scans_on(instrument)[0].name
    taken, targets = set(config.channels), []
    for at, column in enumerate(run.titles.columns):
        setup = run.header.channels.get(column.input)
        unit, channel = _unit(column, setup), channels.get(column.input)
        written = column.name or (setup.name if setup else "")
        scale = setup.scale if setup else None
        fault = ""
        if channel:
            fault = against_channel(config, channel, column, unit, setup)
            if not fault and channel.table.bit is not None and scale not in (None, (1, 0)):
                fault = f"was scaled, so the bit of {channel.name} cannot be taken from it"
            fault = fault or against_name(channel, written, channels)
        if channel and not fault:
            scan, name, stored_unit = channel.scan, channel.name, channel.unit
        else:
            name = unique_name(_name(column, setup), taken, valid_name(unit) or "imported")
            scan, stored_unit, channel = home, unit, None
            taken.add(name)
        meaning = _meaning(column, setup)
        plain = channel.measurand if channel and not channel.sensor else meaning.plain
        if channel and not setup and channel.table.bit is None:  # it will have been scaled alike
            scale = channel.table.gain, channel.table.offset
        span = possible_span(unit or stored_unit, setup, plain, scale, None if drafted else channel)
        target = Target(at, scan, name, column.input, stored_unit, unit, column.title, span, fault)
        # A column that nothing explains may be a count.
        exact = plain.exact if plain else not (channel or setup or meaning.keys)
        target = replace(target, exact=exact, zero_hertz=_zero_hertz(plain, scale, channel))
        targets += [target] if not channel or channel.table.bit is None else []
        if channel and (scale in (None, (1, 0))):
            targets += _bits_of(target, config, instrument)
    return targets


def _zero_hertz(
    plain: Measurand | None, scale: Scale | None, channel: Channel | None
) -> float | None:
    if plain and plain.zero == "ambiguous" and not (channel and channel.table.may_stop):
        return scale[1] if scale else 0.0
    return None


def _bits_of(port: Target, config: Config, instrument: str) -> list[Target]:
    return [
        replace(
            port, scan=c.scan, name=c.name, unit=c.unit, bit=Bit(bit, c.table.gain, c.table.offset)
        )
        for scan in config.scans_on(instrument)
        for c in scan.channels
        if c.input == port.input and (bit := c.table.bit) is not None
    ]


def mapping_lines(config: Config, targets: Sequence[Target]) -> list[str]:
    width = max(len(target.title) for target in targets)
    lines = []
    for target in targets:
        remark = ""
        if target.name not in config.channels:
            reason = "disagrees with the config" if target.contradiction else "not in the config"
            remark = f"  (a name of its own: {reason})"
        elif target.bit:
            remark = f"  (bit {target.bit.number})"
        elif target.file_unit in TEMPERATURE_UNITS and target.unit in set(TEMPERATURE_UNITS) - {
            target.file_unit
        }:
            remark = f"  (converted to {target.unit})"
        lines.append(f"  {target.title:{width}} -> {target.name}{remark}")
    return list(dict.fromkeys(lines))
