"""Stored raw values through another config, and the cases in which they cannot serve it."""

import graphlib
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from daqd.config.model import Channel, Config, Scan
from daqd.core.digits import as_stored
from daqd.core.errors import UsageError
from daqd.core.quantities import measurand_of
from daqd.core.records import Block, Layout, Numbers, Quality, integral_total
from daqd.export.holdings import stored_channels, stored_document, with_needs
from daqd.export.readings import Series, View
from daqd.processing.convert import DOUBTED
from daqd.processing.history.derivation import Recollections, look_back_s
from daqd.processing.history.replay import Replay
from daqd.processing.junction import has_internal_junction
from daqd_drivers.plan import Column


class Reprocessing:
    """Its views must be given their blocks in order, since formulas may have memory."""

    def __init__(
        self, config: Config, layouts: Sequence[Layout], names: Sequence[str] | None
    ) -> None:
        """Refuses where nothing can be recomputed, or a channel that was asked for never can."""
        if (scan := config.scans.get(layouts[0].scan)) is None:
            raise UsageError(
                f'{config.path} has no scan "{layouts[0].scan}" to reprocess the stored one with; '
                f"it has {', '.join(config.scans)}"
            )
        wanted = names or [channel.name for channel in scan.channels]
        self._new_job = partial(_Job, config, scan, wanted, Recollections())
        jobs = [self._new_job(layout) for layout in layouts]
        never = {n: jobs[-1].refused[n] for n in wanted if all(n in job.refused for job in jobs)}
        if never and (names or len(never) == len(wanted)):
            lines = [f"  {who}: {why}" for who, why in _by_reason(never)]
            raise UsageError("\n".join(["the stored raw values cannot serve this config", *lines]))
        self.views = [job.view(whole=not names) for job in jobs]
        self._jobs = dict(zip(layouts, jobs, strict=True))
        period_s = max(layout.period_s for layout in layouts)
        self.look_back_s = look_back_s(with_needs(wanted, scan.channels), period_s)

    def warm_up(self, block: Block) -> None:
        if block.layout not in self._jobs:
            self._jobs[block.layout] = self._new_job(block.layout)
        self._jobs[block.layout].replay.warm_up(block, make_up_totals=True)


class _Job:
    """One stored layout, and the channels that are wanted of it."""

    def __init__(
        self,
        config: Config,
        scan: Scan,
        wanted: Sequence[str],
        recollections: Recollections,
        layout: Layout,
    ) -> None:
        self._foreign = {name: c for name, c in config.channels.items() if c.scan != scan.name}
        self._layout = layout
        by_name = {channel.name: channel for channel in with_needs(wanted, scan.channels)}
        self._wanted = [by_name[name] for name in wanted]
        self._columns = {c.input: c for c in layout.columns if measurand_of(c.quantity)}
        stored = stored_channels(layout)
        self._logged = {channel.input: channel for channel in stored if channel.input is not None}
        known = {name for c in scan.channels for name in (c.name, *c.former_names)}
        self._dropped = [c.name for c in stored if c.name not in known]
        for_all = _wrong_source(config, scan, layout)
        self.refused: dict[str, str] = {}
        graph = {name: [n for n in c.needs if n in by_name] for name, c in by_name.items()}
        for name in graphlib.TopologicalSorter(graph).static_order():
            if reason := for_all or self._objection(by_name[name]):
                self.refused[name] = reason
        self._served = [c for name, c in by_name.items() if name not in self.refused]
        self.replay = Replay(
            self._served, layout, recollections, _stored_totals(self._served, stored)
        )

    def _objection(self, channel: Channel) -> str | None:
        for need in channel.needs:
            if need in self.refused:
                return f"it needs {need}, and {self.refused[need]}"
            if (other := self._foreign.get(need)) is None:
                continue
            if not channel.formula and need not in self._layout.borrowed:
                return f"its reference {need} is in another scan, and was not stored with this one"
            if channel.formula and (need, other.unit) not in self._layout.quoted:
                return f"{need} is in another scan, and was not stored with this one in its unit"
        if channel.input is None:
            return None
        for number in (channel.input, channel.table.lead_input):
            if number is None:
                continue
            if number not in self._columns:
                return f"input {number} was not measured in this scan"
            was, needed = measurand_of(self._columns[number].quantity), channel.measurand
            if was and needed and was is not needed:
                return f"input {number} was measured in {was.name}, not {needed.name}"
        logged = self._logged.get(channel.input)
        if logged and (logged.wires == 4) != (channel.wires == 4):
            return (
                f"input {channel.input} was measured on {logged.wires} wires, not {channel.wires}"
            )
        on_block = channel.is_thermocouple and channel.reference is None
        if on_block and self._columns[channel.input].block is None:
            return (
                f"no block temperature was stored for input {channel.input}: "
                "give it a reference, in °C or as a channel"
            )
        return None

    def view(self, whole: bool) -> View:
        exact = [at for at, channel in enumerate(self._wanted) if channel.exact]
        served = [channel.name for channel in self._served]
        places = [at for at, channel in enumerate(self._wanted) if channel.name in served]
        sources = np.array([served.index(self._wanted[at].name) for at in places], np.intp)
        guessed = [
            (index, self._layout.columns[index].block)
            for channel, index in zip(self._served, self.replay.converter.column_of, strict=True)
            if index is not None and self._rests_on_block(channel, self._layout.columns[index])
        ]

        def take(block: Block) -> tuple[Numbers, NDArray[np.uint8]]:
            shape = len(block), len(self._wanted)
            values = np.full(shape, np.nan)
            quality = np.full(shape, Quality.MISSING, np.uint8)
            flags = block.flags.copy()
            for index, junction in guessed:
                if junction is not None:
                    flags[np.isnan(block.raw[:, junction]), index] |= DOUBTED
            values[:, places], quality[:, places] = self.replay(block, flags).sheet.take(sources)
            return as_stored(values, exact), np.minimum(quality, np.uint8(Quality.MISSING))

        series = tuple(Series(channel.name, channel.unit) for channel in self._wanted)
        return View(series, take, list(self._notes(whole)), self._served, exact=bool(exact))

    def _rests_on_block(self, channel: Channel, column: Column) -> bool:
        """The firmware's own junction cancels only if the channel is converted as it was then."""
        letter = channel.sensor.letter if channel.sensor and channel.is_thermocouple else None
        logged = self._logged.get(column.input)
        then = logged.sensor.letter if logged and logged.sensor else column.thermocouple
        return has_internal_junction(column) and (letter != then or channel.reference is not None)

    def _notes(self, whole: bool) -> Iterator[str]:
        refused = {c.name: self.refused[c.name] for c in self._wanted if c.name in self.refused}
        for who, why in _by_reason(refused):
            yield f"left empty, as the stored raw values cannot serve {who}: {why}"
        if whole and self._dropped:
            yield f"stored, but not in this config and so left out: {', '.join(self._dropped)}"
        for name in self._layout.borrowed:
            if any(name == channel.reference for channel in self._served):
                yield (
                    f"the reference {name} is in another scan and was stored in °C, "
                    f"so a change to {name} itself is not applied here"
                )
        for name, _ in self._layout.quoted:
            if any(channel.formula and name in channel.needs for channel in self._served):
                yield f"{name} is in another scan, so a change to {name} itself is not applied here"
        for channel in self._served:
            if channel.input is None or (logged := self._logged.get(channel.input)) is None:
                continue
            if logged.name != channel.name:
                yield f"{channel.name} is input {channel.input}, which was logged as {logged.name}"
            if channel.is_thermocouple and not logged.is_thermocouple:
                yield f"{channel.name} was not logged as a thermocouple, so it had no open check"
            if self._rests_on_block(channel, self._columns[channel.input]):
                yield (
                    f"{channel.name} rests on EMF rebuilt from the instrument's own temperature "
                    "and the last known block temperature"
                )


def _stored_totals(channels: Sequence[Channel], stored: Sequence[Channel]) -> dict[str, str]:
    """For each integral, the stored one of its name or a former one that was the same call."""
    formulas = {channel.name: channel.formula for channel in stored if channel.formula}
    return {
        integral_total(channel.name, recall.symbol): integral_total(name, then.symbol)
        for channel in channels
        for recall in (channel.formula.recalls if channel.formula else ())
        for name in (*channel.former_names, channel.name)
        for then in (formulas[name].recalls if name in formulas else ())
        if (then.symbol, then.shape) == (recall.symbol, recall.shape)
    }


def _wrong_source(config: Config, scan: Scan, layout: Layout) -> str | None:
    """An instrument may have a new name or a new address, but with both it is another."""
    if not layout.columns:
        return "imported history has no raw values"
    document = stored_document(layout)
    name = document.get("scans", {}).get(layout.scan, {}).get("instrument")
    if not (then := document.get("instruments", {}).get(name)):
        return None
    now = config.instruments[scan.table.instrument]
    resource = config.document["instruments"][now.name]["resource"]
    renamed = then["resource"] == resource and name not in config.instruments
    if then["driver"].lower() == now.driver_name and (name == now.name or renamed):
        return None
    return (
        f"the scan was measured by {name} ({then['driver']}), "
        f"and this config has it on {now.name} ({now.driver_name})"
    )


def _by_reason(reasons: dict[str, str]) -> Iterator[tuple[str, str]]:
    for reason in dict.fromkeys(reasons.values()):
        yield ", ".join(name for name in reasons if reasons[name] == reason), reason
