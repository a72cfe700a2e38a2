"""A running scan's counters and integrals, and how they outlive a reload and a restart."""

from collections.abc import Iterator
from typing import NamedTuple

from daqd.config.model import formula_origin
from daqd.core.quantities import COUNT
from daqd.core.records import Numbers, count_total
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

    origin: str
    channel: str
    text: str
    integral: Integral
    member: int


class Totals:
    def __init__(self, context: ScanContext, derivation: Derivation) -> None:
        scan, layout = context.scan, context.scan.layout
        self._memory, self._reporter = context.sinks.memory, context.reporter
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
        records = self._memory.recall_all(INTEGRAL) if self._kept else {}
        in_use = {kept.origin for kept in self._kept}
        for kept in self._kept:
            if record := records.get(kept.origin) or self._inherit(kept, records, in_use):
                kept.integral.total[kept.member] = record.total
                kept.integral.last_us[kept.member] = record.last_us
                kept.integral.last_value[kept.member] = record.last_value

    def _inherit(
        self, kept: _Kept, records: dict[str, IntegralRecord], in_use: set[str]
    ) -> IntegralRecord | None:
        """It goes on if only the channels behind it have changed, and not its own words."""
        left = {o: r for o, r in records.items() if r.channel == kept.channel and o not in in_use}
        if not left:
            return None
        origin = next((o for o, record in left.items() if record.text == kept.text), None)
        record = records.pop(origin := origin or next(iter(left)))
        self._memory.remember(INTEGRAL.of(origin), None)
        if record.text == kept.text:
            self._memory.remember(INTEGRAL.of(kept.origin), record)
            return record
        message = (
            f"{kept.channel} begins again from 0, since it is now {kept.text}. "
            f"{record.text} had come to {record.total:.10g}"
        )
        self._reporter.event("integral", kept.channel, message, total=record.total)
        return None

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
        for origin, channel, text, integral, at in self._kept:
            sums = float(integral.total[at]), int(integral.last_us[at])
            record = IntegralRecord(channel, text, *sums, float(integral.last_value[at]))
            self._memory.remember(INTEGRAL.of(origin), record)

    def report(self, now_us: int | None) -> None:
        """With None it holds nothing back."""
        self._lost_counts.report(now_us)
        self._left_out.report(now_us)


def _kept(context: ScanContext, derivation: Derivation) -> Iterator[_Kept]:
    spec = context.spec
    origins = dict(zip(spec.scan.layout.channels, spec.origins, strict=True))
    origins |= {name: lender.origin for name, lender in spec.lenders.items()}
    for group, recall, _, integral in derivation.integrations:
        for member, channel in enumerate(group.channels):
            assert channel.formula
            origin = formula_origin(channel.formula, recall, origins)
            yield _Kept(origin, channel.name, recall.text, integral, member)
