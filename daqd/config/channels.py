"""From a scan's `channels` table to channels, and the checks that span them."""

import bisect
import fnmatch
import graphlib
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from daqd.config.formula import parse_formula
from daqd.config.formula_links import Line, Namespace, mentions, stem_in, valid_objection
from daqd.config.limits import MOST_CHANNELS
from daqd.config.model import Channel
from daqd.config.sensors import find_sensor
from daqd.config.tables import ChannelTable
from daqd.config.validation import Checker
from daqd.core.quantities import BY_SIGNAL_UNIT, DIGITAL, HERTZ, MEASURANDS, OHMS
from daqd.core.wording import suggest
from daqd.thermometry import Sensor, SensorError
from daqd.thermometry.units import TEMPERATURE_UNITS

_COLUMN_TITLES = ("time", "seq")
_FORMULA_KEYS = {"formula", "unit", "description", "gain", "offset", "was", "valid", "decimals"}


def names_of(channels: Iterable[Channel]) -> dict[str, list[str]]:
    """What each name stands for: a channel for itself, and a range's name for all of it."""
    channels = list(channels)
    names: dict[str, list[str]] = {}
    for channel in channels:
        names.setdefault(channel.group, []).append(channel.name)
    return names | {channel.name: [channel.name] for channel in channels}


class Selector:
    """Finds the channels that names, ranges' names and patterns such as "tc*" stand for."""

    def __init__(self, names: Mapping[str, Sequence[str]]) -> None:
        self._names = names
        self._places = {name: at for at, name in enumerate(names)}
        self._sorted = sorted(names)

    def __call__(self, patterns: Iterable[str]) -> list[str]:
        chosen: list[str] = []
        for pattern in patterns:
            if not (matched := [pattern] if pattern in self._names else self._matching(pattern)):
                raise ValueError(f'no channel "{pattern}"; {suggest(pattern, self._names)}')
            chosen += [channel for name in matched for channel in self._names[name]]
        return list(dict.fromkeys(chosen))

    def _matching(self, pattern: str) -> list[str]:
        # Only names that begin as it does are tried: there may be a pattern for each of thousands.
        head = _fixed_start(pattern)
        start, end = (bisect.bisect_left(self._sorted, head + tail) for tail in ("", "\U0010ffff"))
        matched = fnmatch.filter(self._sorted[start:end], pattern)
        return sorted(matched, key=self._places.__getitem__)


def select(patterns: Iterable[str], names: Mapping[str, Sequence[str]]) -> list[str]:
    return Selector(names)(patterns)


def _fixed_start(pattern: str) -> str:
    return re.split(r"[*?[]", pattern)[0]


class ChannelReader:
    def __init__(self, checker: Checker, sensors: Mapping[str, Sensor], broken: set[str]) -> None:
        """`broken` names sensors whose own problems have been reported."""
        self._checker = checker
        self._sensors = sensors
        self._broken_sensors = broken
        self.broken: set[str] = set()  # likewise for channels
        self.channels: dict[str, Channel] = {}
        self._lines: dict[Line, list[Channel]] = {}  # in the order of the file
        self._formulas: dict[Line, Channel] = {}  # how many channels each is, only `link` finds

    def is_broken(self, name: str) -> bool:
        """Whether a name or a pattern may stand for a channel that has been reported."""
        if name in self.channels or not self.broken:
            return False
        return bool(stem_in(_fixed_start(name), self.broken) or fnmatch.filter(self.broken, name))

    def by_scan(self) -> dict[str, list[Channel]]:
        found: dict[str, list[Channel]] = {}
        for channel in self.channels.values():
            found.setdefault(channel.scan, []).append(channel)
        return found

    def read(self, scan: str, tables: Mapping[str, Any], reference: float | str) -> None:
        if not tables:
            self._checker.problem(
                f"scans.{scan}.channels",
                'is empty: add a line such as top = { input = 101, sensor = "K" }',
            )
        for name, key, data in self._checker.named(tables, f"scans.{scan}.channels"):
            table = self._checker.table(ChannelTable, data, key)
            whole = table and Channel(name, scan, key, name, table, table.unit or "")
            line = Line(scan, name)
            if whole and whole.table.formula is not None:
                for extra in sorted(whole.table.model_fields_set - _FORMULA_KEYS):
                    self._checker.problem(f"{key}.{extra}", "does not go with a formula: remove it")
                self._lines[line], self._formulas[line] = [], whole
            else:
                self._add_line(line, self._expand(whole, set(data), reference) if whole else [])

    def _add_line(self, line: Line, channels: list[Channel]) -> None:
        self._lines[line] = channels
        if not channels:
            self.broken.add(line.name)
        for channel in channels:
            self._add(channel)

    def _add(self, channel: Channel) -> None:
        if len(self.channels) == MOST_CHANNELS:
            message = f"is past the limit of {MOST_CHANNELS:,} channels in one config"
            self._checker.give_up(channel.key, message)
        if other := self.channels.get(channel.name):
            message = f'"{channel.name}" is already the name of {other.key}: rename one of them'
            self._checker.problem(channel.key, message)
        elif channel.name in _COLUMN_TITLES:
            self._checker.problem(channel.key, "is the title of a column in exports: rename it")
        else:
            self.channels[channel.name] = channel

    def _expand(self, channel: Channel, written: set[str], reference: float | str) -> list[Channel]:
        table, key = channel.table, channel.key
        if table.input is None or table.sensor is None:
            for missing in {"input", "sensor"} - written - table.model_fields_set:
                example = 'is required, as in { input = 101, sensor = "K" }, or give a formula'
                self._checker.problem(f"{key}.{missing}", example)
            return []
        if table.sensor in self._broken_sensors:
            return []
        if table.sensor not in self._sensors and (plain := MEASURANDS.get(table.sensor.lower())):
            unit = plain.unit if table.unit is None else table.unit
            channel = replace(channel, measurand=plain, unit=unit)
        else:
            try:
                sensor = find_sensor(table.sensor, self._sensors)
            except SensorError as error:
                self._checker.problem(f"{key}.sensor", str(error))
                return []
            channel = replace(
                channel,
                sensor=sensor,
                measurand=BY_SIGNAL_UNIT[sensor.signal_unit],
                unit=self._temperature_unit(channel),
            )
        if channel.measurand is OHMS:
            channel = replace(channel, wires=table.wires or 4)
        self._check_keys(channel)
        if channel.is_thermocouple:
            inherited = "block" if reference == channel.name else reference
            stated = inherited if table.reference is None else table.reference
            channel = replace(channel, reference=stated)
        if table.reference_uncertainty and not isinstance(channel.reference, float):
            message = "is for a thermocouple with a fixed reference: remove it"
            self._checker.problem(f"{key}.reference_uncertainty", message)
        return [
            replace(channel, name=f"{channel.name}{n if table.input.several else ''}", input=n)
            for n in table.input.numbers
        ]

    def _temperature_unit(self, channel: Channel) -> str:
        unit = (channel.table.unit or "C").upper().removeprefix("DEG").strip("°º ")
        if unit in TEMPERATURE_UNITS:
            return unit
        message = f'"{channel.table.unit}" is not a temperature unit: choose C, F, K or R'
        self._checker.problem(f"{channel.key}.unit", message)
        return "C"

    def _check_keys(self, channel: Channel) -> None:
        table, measurand = channel.table, channel.measurand
        assert measurand
        several = table.input is not None and table.input.several
        rules = {
            "bit": (measurand is DIGITAL, 'is for sensor = "digital"'),
            "may_stop": (measurand is HERTZ, 'is for sensor = "hertz"'),
            "valid": (False, "is for a formula"),
            "nplc": (measurand.has_nplc, f"does not apply to {measurand.words}"),
            "range": (measurand.has_range, f"does not apply to {measurand.words}"),
            "reference": (channel.is_thermocouple, "only a thermocouple has a reference junction"),
            "wires": (channel.wires, "only a resistance has wires"),
            "source": (channel.wires and not several, "is for a resistance on a single input"),
            "lead_ohms": (channel.wires == 2, "is for a resistance with wires = 2"),
            "lead_input": (channel.wires == 3 and not several, "is for one input with wires = 3"),
        }
        for key, (allowed, reason) in rules.items():
            if getattr(table, key) is not None and not allowed:
                self._checker.problem(f"{channel.key}.{key}", f"{reason}: remove it")
        if channel.wires == 3 and table.lead_input is None:
            self._checker.problem(
                f"{channel.key}.lead_input",
                "is required with wires = 3: the input across the two leads that are joined",
            )
        if table.gain == 0:
            self._checker.problem(f"{channel.key}.gain", "of 0 would hide the reading")

    def link(self) -> None:
        """Resolves formulas and references, once every scan has been read."""
        self._link_formulas()
        for channel in list(self.channels.values()):
            try:
                self.channels[channel.name] = self._with_reference(channel)
            except ValueError as error:
                self._checker.problem(f"{channel.key}.reference", str(error))
        self._check_former_names()
        graph = {name: channel.needs for name, channel in self.channels.items()}
        try:
            order = list(graphlib.TopologicalSorter(graph).static_order())
        except graphlib.CycleError as error:
            self._report_cycle([self.channels[name] for name in error.args[1]])
            return
        for name in order:
            if name in self.channels:
                self.channels[name] = self._with_ancestry(self.channels[name])

    def _report_cycle(self, backwards: Sequence[Channel]) -> None:
        names = " → ".join(channel.name for channel in reversed(backwards))
        self._checker.problem(backwards[-1].key, f"depends on itself, in a cycle: {names}")

    def _link_formulas(self) -> None:
        names = Namespace()
        for line, channels in self._lines.items():
            if channels:
                names.add(line, [channel.name for channel in channels])
        try:
            order = names.in_order({k: c.table.formula or "" for k, c in self._formulas.items()})
        except graphlib.CycleError as error:
            self._report_cycle([self._formulas[line] for line in error.args[1]])
            self.broken.update(line.name for line in self._formulas)
            return
        for line in order:
            members = self._members(self._formulas[line], names.seen_from(line.scan))
            self._add_line(line, members)
            if members:
                names.add(line, [member.name for member in members])
        in_file = (channel.name for channels in self._lines.values() for channel in channels)
        self.channels = {name: self.channels[name] for name in in_file if name in self.channels}

    def _members(self, whole: Channel, names: Mapping[str, Sequence[str]]) -> list[Channel]:
        """No channel, if the formula is wrong or names one that is."""
        text, valid = whole.table.formula or "", whole.table.valid
        if self.broken and any(n not in names and self.is_broken(n) for n in mentions(text)):
            return []
        try:
            formula = parse_formula(text, names, leaves_out=valid is not None)
        except ValueError as error:
            self._checker.problem(f"{whole.key}.formula", str(error))
            return []
        if valid and (objection := valid_objection(formula, valid)):
            self._checker.problem(f"{whole.key}.valid", objection)
        return [
            replace(whole, name=whole.name + ending, formula=member)
            for ending, member in formula.members().items()
        ]

    def _with_ancestry(self, channel: Channel) -> Channel:
        """What it inherits from the channels that it needs, which have been here before it."""
        needs = [self.channels[name] for name in channel.needs if name in self.channels]
        remembers = any(need.remembers and need.scan == channel.scan for need in needs)
        if not channel.formula:
            if remembers:
                message = "cannot rest on a rate, an average or an integral of its own scan"
                self._checker.problem(f"{channel.key}.reference", message)
            return replace(channel, exact=bool(channel.measurand and channel.measurand.exact))
        recalls = channel.formula.recalls
        integrates = any(recall.function == "integral" for recall in recalls)
        exact = integrates or any(need.exact for need in needs)
        return replace(channel, exact=exact, remembers=remembers or bool(recalls))

    def _check_former_names(self) -> None:
        heirs: dict[str, str] = {}
        for channel in self.channels.values():
            for name in channel.former_names:
                if name == channel.name:
                    self._checker.problem(f"{channel.key}.was", "is its present name: remove it")
                elif (heir := heirs.setdefault(name, channel.name)) != channel.name:
                    message = f'"{heir}" was "{name}" too, and a history has only one heir'
                    self._checker.problem(f"{channel.key}.was", message)

    def _with_reference(self, channel: Channel) -> Channel:
        reference = channel.reference
        if reference == "block" and (channel.name == "block" or "block" not in self.channels):
            return replace(channel, reference=None)
        if isinstance(reference, float) and channel.sensor:
            if math.isnan(channel.sensor.signal(reference)):
                raise ValueError(f"{reference:g} °C is outside the range of {channel.sensor.name}")
        elif isinstance(reference, str) and not self.is_broken(reference):
            if reference not in self.channels:
                hint = suggest(reference, ["block", *self.channels])
                raise ValueError(f'no channel "{reference}"; {hint} (a fixed °C has no quotes)')
            other = self.channels[reference]
            if other.unit not in TEMPERATURE_UNITS:
                raise ValueError(
                    f'"{reference}" is not a temperature: its unit must be C, F, K or R'
                )
        return channel
