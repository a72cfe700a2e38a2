"""A running scan's counters and integrals, and how they outlive a reload and a restart."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from daqd.config.model import formula_origin
from daqd.core.quantities import COUNT
from daqd.core.records import Numbers, count_total, integral_total
from daqd.core.times import iso
from daqd.processing.diagnostics.base import ScanContext
from daqd.processing.history.counts import Counter
from daqd.processing.history.derivation import Derivation
from daqd.processing.history.integral import Integral
from daqd.processing.history.losses import Losses
from daqd.processing.history.window import Times
from daqd.processing.sheet import Codes, Floats
from daqd.state.keys import INTEGRAL, IntegralRecord
from daqd_drivers.options import format_duration

_UNSTATED_BITS = 53  # all that a float64 holds


class _Kept(NamedTuple):
    """One channel's part of an integral."""

    symbol: str
    blank: IntegralRecord  # what it is
    integral: Integral
    member: int

    @property
    def key(self) -> str:
        return integral_total(self.blank.channel, self.symbol)


class Totals:
    def __init__(self, context: ScanContext, derivation: Derivation) -> None:
        scan, layout = context.scan, context.scan.layout
        self._memory, self._reporter = context.sinks.memory, context.reporter
        self._state, self._scan = context.sinks.state, scan.name
        self._columns = {name: at for at, name in enumerate(layout.totals, layout.first_total)}
        self._lost_counts = Losses("count", scan.name, context.reporter)
        self._left_out = Losses("integral", scan.name, context.reporter)
        self._counters: list[tuple[Counter, int, int]] = []  # with its column, and its total's
        for channel, origin, at in zip(
            scan.channels, context.spec.origins, context.converter.column_of, strict=True
        ):
            if channel.measurand is COUNT and at is not None:
                column = layout.columns[at]
                bits = column.bits or _UNSTATED_BITS
                counter = Counter(channel.name, origin, bits, self._memory, self._lost_counts)
                self._counters.append((counter, at, self._columns[count_total(column.input)]))
        self._derivation = derivation
        self._kept = list(_kept(context, derivation))

    def restore(self) -> None:
        for counter, _, _ in self._counters:
            counter.restore()
        if not self._kept:
            return
        records = self._memory.recall_all(INTEGRAL)
        found = self._forerunners(records)
        for key in found.values():
            self._memory.remember(INTEGRAL.of(key), None)
        for kept in self._kept:
            if kept.key in found and self._continues(kept.blank, old := records[found[kept.key]]):
                kept.integral.total[kept.member] = old.total
                kept.integral.last_us[kept.member] = old.last_us
                kept.integral.last_value[kept.member] = old.last_value
        self.remember()

    def _forerunners(self, records: dict[str, IntegralRecord]) -> dict[str, str]:
        """The key of each integral's record, if it has one."""
        channels = self._state.config.channels
        free = {
            key: record
            for key, record in records.items()
            if record.channel not in channels or channels[record.channel].scan == self._scan
        }
        by_origin: dict[str, list[str]] = {}
        for key, record in free.items():
            by_origin.setdefault(record.origin, []).append(key)

        def unchanged(kept: _Kept) -> list[str]:
            return [key for key in alike(kept) if key == kept.key]

        def alike(kept: _Kept) -> list[str]:
            return by_origin.get(kept.blank.origin, [])

        def namesakes(kept: _Kept) -> list[str]:
            former = channels[kept.blank.channel].former_names
            return [kept.key, *(integral_total(name, kept.symbol) for name in former)]

        found: dict[str, str] = {}
        for candidates in (unchanged, alike, namesakes):
            for kept in (kept for kept in self._kept if kept.key not in found):
                if keys := [key for key in candidates(kept) if key in free]:
                    found[kept.key] = keys[0]
                    del free[keys[0]]
        return found

    def _continues(self, new: IntegralRecord, old: IntegralRecord) -> bool:
        """It does if only names, or only the channels behind it, have changed."""
        if new.origin != old.origin and new.text != old.text:
            why = f"it is now {new.text}"
        elif new.units != old.units:
            why = "the unit of what it adds up has changed"
        else:
            return True
        message = f"{new.channel} begins again from 0, since {why}. "
        message += f"{old.text} had come to {old.total:.10g}"
        self._reporter.event("integral", new.channel, message, total=old.total)
        return False

    def add_counts(self, times_us: Times, raw: Numbers, flags: Codes) -> None:
        for counter, column, total in self._counters:
            raw[:, total] = counter(times_us, raw[:, column].astype(float), flags[:, column])

    def add_integrals(self, raw: Numbers, totals: dict[str, Floats]) -> None:
        for name, rows in totals.items():
            raw[:, self._columns[name]] = rows
        for group, _, _, integral in self._derivation.integrations:
            for member, from_us, to_us in integral.holes:
                name = group.channels[member].name
                length = format_duration(float(f"{abs(to_us - from_us) / 1e6:.3g}"))
                why = "it had no good reading" if to_us > from_us else "the clock was set back"
                message = f"{name} leaves out {length} after {iso(from_us)}: {why}"
                self._left_out.add(name, from_us, to_us, message)

    def remember(self) -> None:
        """In the transaction of the rows, so that a kill neither loses a step nor repeats one."""
        for counter, _, _ in self._counters:
            counter.remember()
        for kept in self._kept:
            integral, at = kept.integral, kept.member
            record = replace(
                kept.blank,
                total=float(integral.total[at]),
                last_us=int(integral.last_us[at]),
                last_value=float(integral.last_value[at]),
            )
            self._memory.remember(INTEGRAL.of(kept.key), record)

    def report(self, now_us: int | None) -> None:
        """With None it holds nothing back."""
        self._lost_counts.report(now_us)
        self._left_out.report(now_us)


def _kept(context: ScanContext, derivation: Derivation) -> Iterator[_Kept]:
    spec = context.spec
    origins = dict(zip(spec.scan.layout.channels, spec.origins, strict=True))
    origins |= {name: lender.origin for name, lender in spec.lenders.items()}
    units = {channel.name: channel.unit for channel in spec.scan.channels}
    units |= {name: lender.unit for name, lender in spec.lenders.items()}
    for group, recall, _, integral in derivation.integrations:
        for member, channel in enumerate(group.channels):
            assert channel.formula
            origin = formula_origin(channel.formula, recall, origins)
            taken = [units[channel.formula.channel_of(symbol)] for symbol in recall.sources]
            blank = IntegralRecord(channel.name, recall.text, origin, taken, 0.0, 0, 0.0)
            yield _Kept(recall.symbol, blank, integral, member)
