"""Putting an export's readings into a store: all of them or none, and none twice."""

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from daqd.core.digits import as_stored
from daqd.core.errors import UsageError
from daqd.core.records import Block, Layout, Quality
from daqd.importing.cells import OUT_OF_RANGE, OVERLOAD
from daqd.importing.contradictions import against_store
from daqd.importing.logfile import Chunk, LogFile
from daqd.importing.runs import LoggedRun
from daqd.importing.targets import Target
from daqd.state import keys
from daqd.state.succession import seen_identity
from daqd.store.archive import Archive
from daqd.store.undo import keep_apart
from daqd.thermometry.units import TEMPERATURE_UNITS, from_celsius, to_celsius

_APART = "-imported"
_SAME_SCAN_US = 10**6  # a spreadsheet drops the milliseconds


@dataclass
class Outcome:
    added: int = 0
    differing: int = 0  # were there already, with other values
    impossible: Counter[str] = field(default_factory=Counter)  # values, by channel
    first_us: int | None = None
    last_us: int | None = None
    scans: dict[str, tuple[int, int]] = field(default_factory=dict)  # the first and last seq


class ImportWriter:
    """For use inside one transaction."""

    def __init__(self, archive: Archive, instrument: str) -> None:
        self._archive, self._instrument = archive, instrument
        self._memory = memory = archive.memory()
        self._origins = memory.recall(keys.IMPORT_ORIGINS) or {}
        self._runs = memory.recall(keys.IMPORT_RUNS) or {}
        self._sources = memory.recall(keys.IMPORT_SOURCES) or {}
        seen = seen_identity(memory, instrument)
        self._seen = asdict(seen) if seen else self._sources.get(instrument, {})
        self._known_runs = dict(self._runs)
        self._positions = archive.positions()
        self._live = {
            scan
            for scan, position in self._positions.items()
            if position.accounted_us is not None
            or any(not layout.imported for layout in archive.layouts(scan))
        }
        self._layouts: dict[tuple[object, ...], Layout] = {}
        self.outcome = Outcome()

    def contradictions(self, log: LogFile) -> list[str]:
        """With the instrument that the daemon last met, or else that earlier imports came from."""
        faults = (against_store(run.header, self._instrument, self._seen) for run in log.runs)
        return list(chain.from_iterable(faults))

    def add(self, log: LogFile, targets_of: Callable[[LoggedRun], Sequence[Target]]) -> Outcome:
        targets: Sequence[Target] = ()
        for chunk in log.chunks():
            if chunk.fresh:
                targets = targets_of(chunk.run)
                self._origins |= {t.name: [self._instrument, *t.origin] for t in targets}
                if (header := chunk.run.header).instrument:
                    self._sources[self._instrument] = {
                        "model": header.model,
                        "serial": header.serial,
                    }
                # A stretch is compared with what came before it, never with itself.
                self._positions = self._archive.positions()
                self._refuse_shifted(log, chunk)
            self._add(chunk, targets)
        self._memory.remember(keys.IMPORT_ORIGINS, self._origins)
        self._memory.remember(keys.IMPORT_RUNS, self._runs)
        if self.outcome.added:
            self._memory.remember(keys.IMPORT_SOURCES, self._sources or None)
        return self.outcome

    def _refuse_shifted(self, log: LogFile, chunk: Chunk) -> None:
        """The same run under another --tz or --dates would be stored a second time."""
        first_us = int(chunk.times_us[0])
        digest = hashlib.sha256(chunk.written.encode() + chunk.values[0].tobytes()).hexdigest()[:16]
        self._runs[digest] = first_us
        if (known_us := self._known_runs.get(digest, first_us)) != first_us:
            raise UsageError(
                f"the run at line {chunk.run.line} is in the store already, from "
                f"{log.wall_time(known_us)}, but would now begin at {log.wall_time(first_us)}. "
                "Give the same --tz and --dates as before; if those were wrong, first take that "
                "import back with `daqd import --undo`"
            )

    def _add(self, chunk: Chunk, targets: Sequence[Target]) -> None:
        values = chunk.values[:, [target.column for target in targets]]
        for at, target in enumerate(targets):
            (low, high), column = target.possible, values[:, at]
            column[np.isfinite(column) & ((column < low) | (column > high))] = OUT_OF_RANGE
            if bit := target.bit:
                column[np.isfinite(column) & (column != np.floor(column))] = OUT_OF_RANGE
                ports = np.isfinite(column)
                column[ports] = column[ports] // 2**bit.number % 2 * bit.gain + bit.offset
            if target.unit != target.file_unit and target.file_unit in TEMPERATURE_UNITS:
                unit = target.unit if target.unit in TEMPERATURE_UNITS else target.file_unit
                values[:, at] = from_celsius(to_celsius(values[:, at], target.file_unit), unit)
        seen = self._blank_known(chunk, targets, values)
        added = np.zeros(len(values), bool)
        for scan in dict.fromkeys(target.scan for target in targets):
            own = [at for at, target in enumerate(targets) if target.scan == scan]
            new = ~seen | ~np.isnan(values[:, own]).all(axis=1)
            if new.any():
                its = [targets[at] for at in own]
                self._store(
                    self._layout(scan, chunk.period_s, its),
                    its,
                    chunk.times_us[new],
                    values[new][:, own],
                )
                added |= new
        self.outcome.added += int(added.sum())

    def _blank_known(
        self, chunk: Chunk, targets: Sequence[Target], values: NDArray[np.float64]
    ) -> NDArray[np.bool_]:
        """Takes out the values that the store has. Returns the rows that it has any of."""
        times_us, given = chunk.times_us, values.copy()
        near_us = int(min(_SAME_SCAN_US, chunk.period_s * 1e6 / 2))
        span = int(times_us[0]) - near_us, int(times_us[-1]) + near_us
        columns: dict[object, int] = {
            (self._instrument, *t.origin): at for at, t in enumerate(targets)
        }
        seen, differing = np.zeros(len(values), bool), np.zeros(len(values), bool)
        for scan, position in self._positions.items():
            if not any(layout.imported for layout in self._archive.layouts(scan, *span)):
                continue
            for block in self._archive.blocks(scan, *span):
                if not block.layout.imported or block.first_seq > position.last_seq:
                    continue
                block = block.rows(0, position.last_seq + 1 - block.first_seq)
                rows, stored = _matches(times_us, block.times_us, near_us)
                for column, name in enumerate(block.layout.channels):
                    if (at := columns.get(tuple(self._origins.get(name, ())))) is None:
                        continue
                    seen[rows] = True
                    has = block.quality[stored, column] != Quality.MISSING
                    values[rows[has], at] = np.nan
                    if block.layout.units[column] == targets[at].unit:
                        old, new = block.values[stored, column], given[rows, at]
                        apart = ~np.isclose(old, new, rtol=0.01, atol=0.01)
                        differing[rows] |= apart & np.isfinite(old) & np.isfinite(new)
        self.outcome.differing += int(differing.sum())
        return seen

    def _layout(self, scan: str, period_s: float, targets: Sequence[Target]) -> Layout:
        """Once a scan has run, its `seq` belongs to the daemon: history goes beside it."""
        while scan in self._live:
            scan += _APART
        key = scan, period_s, tuple(t.name for t in targets), tuple(t.unit for t in targets)
        exact = tuple(t.name for t in targets if t.exact)
        return self._layouts.setdefault((*key, exact), Layout(*key, imported=True, exact=exact))

    def _store(
        self,
        layout: Layout,
        targets: Sequence[Target],
        times_us: NDArray[np.int64],
        values: NDArray[np.float64],
    ) -> None:
        quality = np.select(
            [np.isnan(values), values == OVERLOAD, values == OUT_OF_RANGE],
            [Quality.MISSING, Quality.OVERLOAD, Quality.OUT_OF_RANGE],
            Quality.GOOD,
        ).astype(np.uint8)
        # As in a live scan: a stopped source and a broken wire both read 0 Hz.
        zeros = [np.nan if t.zero_hertz is None else t.zero_hertz for t in targets]
        quality[values == zeros] = Quality.SUSPECT
        results = as_stored(np.where(np.isfinite(values), values, np.nan), layout.exact_channels)
        raw = np.empty((len(values), 0), np.float32)
        block = Block(layout, times_us, results, quality, raw, raw.astype(np.uint8))
        outcome, first_us, last_us = self.outcome, int(times_us[0]), int(times_us[-1])
        if layout.scan not in outcome.scans:
            keep_apart(self._archive, layout.scan)
        last_seq = self._archive.add_block(block)
        self._archive.set_published(layout.scan, last_seq)
        first_seq, _ = outcome.scans.get(layout.scan, (last_seq + 1 - len(block), 0))
        outcome.scans[layout.scan] = first_seq, last_seq
        counts = (quality == Quality.OUT_OF_RANGE).sum(axis=0).tolist()
        outcome.impossible += Counter(dict(zip(layout.channels, counts, strict=True)))
        outcome.first_us = min(first_us, outcome.first_us or first_us)
        outcome.last_us = max(last_us, outcome.last_us or last_us)


def _matches(
    times_us: NDArray[np.int64], stored_us: NDArray[np.int64], near_us: int
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The rows that have a stored row at nearly their time, and those stored rows."""
    middles_us = (stored_us[:-1] + stored_us[1:]) // 2
    nearest = np.searchsorted(middles_us, times_us)
    rows = np.flatnonzero(np.abs(stored_us[nearest] - times_us) < near_us)
    return rows, nearest[rows]
