"""From a request to the readings that answer it, and the notes that must go with them."""

import itertools
import json
from collections import Counter
from collections.abc import Iterator, Sequence, Set

import numpy as np

from daqd.core.digits import widened
from daqd.core.errors import UsageError
from daqd.core.records import Block, Layout, Numbers, Quality
from daqd.core.times import EARLIEST_US
from daqd.core.when import parse_time
from daqd.export.bins import STATISTICS, binned
from daqd.export.holdings import choose, renames_for
from daqd.export.raw import raw_view
from daqd.export.readings import UNCERTAINTY, VALUES, Readings, Request, Series, View
from daqd.export.reprocess import Reprocessing
from daqd.export.uncertain import Uncertainties
from daqd.export.zones import iso_times
from daqd.store.reader import Reader
from daqd.store.renames import Renames

_VALUES_PER_RUN = 131_072  # spreads Python's overhead, and still fits a processor's cache


class Selection:
    """Whatever is wrong with the request is raised at once, before any reading is given."""

    def __init__(self, reader: Reader, request: Request) -> None:
        self._reader, self.request = reader, request
        # Taken first: rows that a daemon adds later may have columns that the header lacks.
        positions = reader.positions()
        self._renames = renames_for(reader, request)
        self.layouts, names, self.passed_over = choose(reader, request, self._renames)
        self.scan = self.layouts[0].scan if self.layouts else request.scan or ""
        first_seq, last_seq = reader.seq_range(self.scan, request.start_us, request.end_us)
        self._last_seq = positions[self.scan].last_seq if self.scan in positions else 0
        self.rows_expected = max(0, min(last_seq, self._last_seq) - first_seq + 1)
        self.rows_read = 0

        self._reprocessing = None
        if request.reprocess_with and self.layouts:
            self._reprocessing = Reprocessing(request.reprocess_with, self.layouts, names)
        self._views = _views(self.layouts, names, request, self._renames, self._reprocessing)
        found = dict.fromkeys(s for own in self._views.values() for v in own for s in v.series)
        place = {name: at for at, name in enumerate(names or ())}
        self.series = tuple(sorted(found, key=lambda one: place.get(one.name, len(place))))
        units = Counter(one.name for one in self.series)
        self._changed_unit = {name for name, count in units.items() if count > 1}
        self.exact = any(view.exact for own in self._views.values() for view in own)
        self.counters = ("seq", "count") if request.every_us else ("seq",)
        self.numbers: Sequence[str] = STATISTICS if request.every_us else (VALUES,)
        self._uncertainties: dict[Layout, Uncertainties] = {}
        if request.uncertainty:
            self.numbers, memory = (VALUES, UNCERTAINTY), reader.memory()
            for layout, (view,) in self._views.items():
                self._uncertainties[layout] = Uncertainties(layout, view, memory)
        self._spells: list[tuple[Layout, int, int]] = []  # each with its first and last time
        self._suspect: Counter[str] = Counter()

    def title(self, series: Series) -> str:
        changed = series.name in self._changed_unit
        return f"{series.name}[{series.unit}]" if changed else series.name

    def readings(self) -> Iterator[Readings]:
        self._warm_up()
        runs = (self._take(blocks) for blocks in self._runs())
        if not self.request.every_us:
            return runs
        wide = (run.widened(self.series) for run in runs)
        return binned(wide, self.request.every_us, self.request.zone)

    def _warm_up(self) -> None:
        """Formulas with memory are given the rows before the range."""
        reprocessing, end_us = self._reprocessing, self.request.start_us
        if reprocessing and reprocessing.look_back_s and end_us > EARLIEST_US:
            start_us = end_us - round(reprocessing.look_back_s * 1e6)
            for block in self._reader.blocks(self.scan, start_us, end_us, raw=True):
                reprocessing.warm_up(block)

    def _runs(self) -> Iterator[list[Block]]:
        request = self.request
        raw = request.raw or request.uncertainty or request.reprocess_with is not None
        blocks = self._reader.blocks(self.scan, request.start_us, request.end_us, raw=raw)
        known = itertools.takewhile(lambda block: block.first_seq <= self._last_seq, blocks)
        for layout, alike in itertools.groupby(known, lambda block: block.layout):
            most = max(1, _VALUES_PER_RUN // max(len(self.series), len(layout.channels), 8))
            run, rows = [], 0
            for block in alike:
                count = min(len(block), self._last_seq + 1 - block.first_seq)
                for start in range(0, count, most):
                    run.append(block.rows(start, min(start + most, count)))
                    if (rows := rows + len(run[-1])) >= most:
                        yield run
                        run, rows = [], 0
            if run:
                yield run

    def _take(self, blocks: Sequence[Block]) -> Readings:
        block = Block.joined(blocks)
        views = self._views[block.layout]
        series = tuple(one for view in views for one in view.series)
        taken = [view.take(block) for view in views]
        values = np.hstack([self._as_exported(values) for values, _ in taken])
        quality = np.hstack([quality for _, quality in taken]).astype(np.int8)
        if (suspect := quality == Quality.SUSPECT).any():
            for one, count in zip(series, suspect.sum(axis=0).tolist(), strict=True):
                self._suspect[one.name] += count
            if self.request.good_only:
                values[suspect] = np.nan
        continues = self._spells and self._spells[-1][0] is block.layout
        first_us = self._spells.pop()[1] if continues else int(block.times_us[0])
        self._spells.append((block.layout, first_us, int(block.times_us[-1])))
        self.rows_read += len(block)
        seq = np.concatenate([np.arange(part.first_seq, part.last_seq + 1) for part in blocks])
        numbers = {VALUES: values}
        if uncertainties := self._uncertainties.get(block.layout):
            numbers[UNCERTAINTY] = self._as_exported(uncertainties.take(block, values))
        return Readings(series, block.times_us, {"seq": seq}, numbers, quality)

    def _as_exported(self, values: Numbers) -> Numbers:
        return widened(values) if self.exact else values.astype(np.float32, copy=False)

    @property
    def loss(self) -> str | None:
        """What pruning took from the range while it was being read."""
        if lost := self._reader.pruned_meanwhile:
            return f"{lost:,} scans were pruned while this was being read, and are missing from it"
        return None

    def notes(self, quality_shown: bool) -> Iterator[str]:
        """About the rows that have been read so far."""
        if not self.rows_read:
            yield self._why_empty()
        own = {layout: list(self._notes_on(layout)) for layout, _, _ in self._spells}
        for note in dict.fromkeys(itertools.chain(*own.values())):
            holds = {layout for layout in own if note in own[layout]}
            yield note if len(holds) == len(own) else f"{note} ({self._when(holds)})"
        if suspect := +self._suspect:
            counts = ", ".join(f"{name} {count:,}" for name, count in suspect.items())
            if self.request.good_only:
                yield f"suspect values left out: {counts}"
            elif not quality_shown:
                yield (
                    f"suspect values are included: {counts}. "
                    "Mark them with --quality, or leave them out with --good-only"
                )
        yield from self._doubts()

    def _doubts(self) -> Iterator[str]:
        """A periodic check finds a fault late, and what was stored before it never changes."""
        if not self._spells:
            return
        first_us = min(first_us for _, first_us, _ in self._spells)
        last_us = max(last_us for _, _, last_us in self._spells)
        spans: dict[str, list[str]] = {one.name: [] for one in self.series}
        heirs: dict[str, list[str]] = {}
        for name in spans:
            for stored_name in self._renames.stored_names(name):
                heirs.setdefault(stored_name, []).append(name)
        for event in self._reader.doubts(first_us):
            since_us = parse_time(event.details["since"])
            names = heirs.get(event.source, [])
            if event.kind == "instrument":
                names = self._read_by(event.source, since_us, event.time_us)
            for name in names if since_us < last_us else ():
                spans[name].append(self._span([since_us, event.time_us]))
        for name, own in spans.items():
            if own:
                more = f", and {len(own) - 1} more times" if len(own) > 1 else ""
                yield (
                    f"{name} is in doubt {own[0]}{more}, even where it is marked good: "
                    "a later check found a fault. See `daqd events`"
                )

    def _read_by(self, instrument: str, since_us: int, until_us: int) -> list[str]:
        """The series that this instrument's scan gave in that time, under its name of the time."""
        names = (
            one.name
            for layout, first_us, last_us in self._spells
            if first_us <= until_us and since_us <= last_us
            if json.loads(layout.config).get("scans", {}).get(layout.scan, {}).get("instrument")
            == instrument
            for view in self._views[layout]
            for one in view.series
        )
        return list(dict.fromkeys(names))

    def _notes_on(self, layout: Layout) -> Iterator[str]:
        for view in self._views[layout]:
            yield from view.notes
            for one in view.series:
                if one.name in self._changed_unit:
                    yield f'the unit of {one.name} changed: it is "{one.unit}"'
        if layout in self._uncertainties:
            yield from self._uncertainties[layout].notes()

    def _when(self, layouts: Set[Layout]) -> str:
        return "; ".join(
            self._span([time_us for spell in spells for time_us in spell[1:]])
            for held, spells in itertools.groupby(self._spells, lambda spell: spell[0] in layouts)
            if held
        )

    def _why_empty(self) -> str:
        if stored_us := self._reader.time_range(self.scan):
            return f"{self.scan} has no scans in that range; it is stored {self._span(stored_us)}"
        return "no scans have been stored yet"

    def _span(self, times_us: Sequence[int]) -> str:
        first, last = iso_times(np.array([min(times_us), max(times_us)]), self.request.zone)
        return f"from {first.decode()} to {last.decode()}"


def _views(
    layouts: Sequence[Layout],
    names: Sequence[str] | None,
    request: Request,
    renames: Renames,
    reprocessing: Reprocessing | None,
) -> dict[Layout, list[View]]:
    kinds = [reprocessing.views] if reprocessing else []
    if request.raw:
        if layouts and not any(layout.columns for layout in layouts):
            raise UsageError(f"{layouts[0].scan} is imported history, which has no raw values")
        taken = {one.name for views in kinds for view in views for one in view.series}
        kinds.append([raw_view(layout, names, taken, renames) for layout in layouts])
    kinds = kinds or [[_stored_view(layout, names, renames) for layout in layouts]]
    return {layout: views for layout, *views in zip(layouts, *kinds, strict=True)}


def _stored_view(layout: Layout, names: Sequence[str] | None, renames: Renames) -> View:
    places = {name: at for at, name in enumerate(renames.names_in(layout))}
    own = {name: places[name] for name in names or places if name in places}
    series = tuple(Series(name, layout.units[at]) for name, at in own.items())
    columns = list(own.values()) if names else slice(None)
    return View(
        series,
        lambda block: (block.values[:, columns], block.quality[:, columns]),
        stored_names=[layout.channels[at] for at in own.values()],
        exact=bool(set(own.values()).intersection(layout.exact_channels)),
    )
