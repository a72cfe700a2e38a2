"""When to prune, and by which limits. A slip in the config must not erase the record."""

import math
import threading
from typing import TypeVar

import orjson

from daqd.config.tables import StoreTable
from daqd.config.values import format_size
from daqd.core.clock import Clock
from daqd.core.errors import UsageError
from daqd.core.records import Event, Reporter
from daqd.core.times import iso
from daqd.state import keys
from daqd.state.keys import Limits, Pruning
from daqd.state.memory import Memory
from daqd.store import retention
from daqd.store.archive import Archive
from daqd.store.positions import Positions
from daqd_drivers.options import format_duration

_DAY_S = 86400
_VERDICT_S = 2.5
_HARMLESS_SHARE = 0.1  # new limits that delete no more than this apply at once
_SCANS_SHARE = 0.25  # of max_size: the least that is left to the scans, whatever the events take
_REPORT_EVERY_S = {False: 600.0, True: 3600.0}  # by whether the pruned rows had been published

Limit = TypeVar("Limit", int, float)


def _limits_of(table: StoreTable) -> Limits:
    return Limits(table.keep, table.max_size)


def _describe(limits: Limits) -> str:
    keep = limits.keep_s and f"keep = {format_duration(limits.keep_s)}"
    size = limits.max_bytes and f"max_size = {format_size(limits.max_bytes)}"
    return " and ".join(str(part) for part in (keep, size) if part) or "no limit"


def _looser(one: Limit | None, other: Limit | None) -> Limit | None:
    return None if one is None or other is None else max(one, other)


class Pruner:
    """`step` and `report` run in the store's thread. Any thread may call the rest."""

    def __init__(
        self,
        settings: StoreTable,
        clock: Clock,
        reporter: Reporter,
        memory: Memory,
        positions: Positions,
    ) -> None:
        self._clock = clock
        self._reporter = reporter
        self._memory = memory
        self._positions = positions
        self._started_s = clock.steady_s()
        self._newest_us = max((p.accounted_us or 0 for p in positions.all().values()), default=0)
        self._reported_s = dict.fromkeys(_REPORT_EVERY_S, -math.inf)
        self._event_bytes = self._counted_event = 0
        self._shrinking = False
        self._lock = threading.Lock()
        self._wanted = _limits_of(settings)
        self._accepted = False
        self.judged = threading.Event()  # the wanted limits have been applied, or made to wait
        self.busy = False  # there is more to prune
        if not positions.all():
            memory.remember(keys.PRUNING, Pruning(self._wanted))
        elif memory.recall(keys.PRUNING) is None:  # an older store, or one of imports alone
            last = orjson.loads(memory.recall(keys.CONFIG) or "{}").get("store", {})
            stated = {key: last[key] for key in ("keep", "max_size") if key in last}
            memory.remember(keys.PRUNING, Pruning(_limits_of(StoreTable.model_validate(stated))))

    def want(self, settings: StoreTable) -> None:
        with self._lock:
            if (limits := _limits_of(settings)) != self._wanted:
                self._wanted, self._accepted = limits, False
                self.judged.clear()

    def accept(self, written: StoreTable) -> str | None:
        """Lets the wanted limits apply at once, if the file still has them. Says what they are."""
        with self._lock:
            if self._wanted == self._remembered.in_force:
                return None
            if self._wanted != _limits_of(written):
                raise UsageError(
                    f"what is waiting is {_describe(self._wanted)}, but the file now has "
                    f"{_describe(_limits_of(written))}: run `daqd reload` first"
                )
            self._accepted = True
            self.judged.clear()
            return _describe(self._wanted)

    def wait_for_verdict(self) -> None:
        """Briefly, so that a reply can say what became of new limits."""
        self.judged.wait(_VERDICT_S)

    def forget_sizes(self) -> None:
        """For a store that has been replaced."""
        self._event_bytes = self._counted_event = 0

    def step(self, archive: Archive) -> None:
        limits = self._limits_in_force(archive)
        if limits == Limits():
            self._reporter.drop_health("size")
            return
        before_us = None
        if limits.keep_s is not None:
            before_us = self._ageing_us() - round(limits.keep_s * 1e6)
        self.busy = retention.prune(
            archive,
            self._clock.now_us(),
            before_us,
            self._size_to_reach(archive, limits.max_bytes),
            lambda scan: self._positions.of(scan).published_seq,
        )

    def report(self, archive: Archive, at_once: bool = False) -> list[Event]:
        """Returns the events that it has stored."""
        now_s, events = self._clock.steady_s(), []
        for published, every_s in _REPORT_EVERY_S.items():
            due = now_s - self._reported_s[published] >= every_s and not self.busy
            if (due or at_once) and (
                made := retention.report_pruned(archive, self._clock.now_us(), published)
            ):
                events += made
                self._reported_s[published] = now_s
        return events

    @property
    def _remembered(self) -> Pruning:
        return self._memory.recall(keys.PRUNING) or Pruning(Limits())

    def _limits_in_force(self, archive: Archive) -> Limits:
        with self._lock:
            wanted, accepted = self._wanted, self._accepted
        pruning = self._remembered
        if wanted == pruning.in_force or accepted:
            pruning = Pruning(wanted)
        elif wanted != pruning.waiting:
            pruning = self._judge(archive, pruning.in_force, wanted)
        elif self._ageing_us() - pruning.waiting_since_us >= _DAY_S * 1e6:
            pruning = Pruning(wanted)
        if pruning != self._remembered:
            self._memory.remember(keys.PRUNING, pruning)
            self._reported_s = dict.fromkeys(_REPORT_EVERY_S, -math.inf)
        self._show(archive, pruning)
        with self._lock:
            if (wanted, accepted) == (self._wanted, self._accepted):
                self.judged.set()
        return pruning.in_force

    def _judge(self, archive: Archive, old: Limits, wanted: Limits) -> Pruning:
        now_us = self._clock.now_us()
        meanwhile = Limits(
            _looser(old.keep_s, wanted.keep_s), _looser(old.max_bytes, wanted.max_bytes)
        )
        share = retention.share_beyond(archive, wanted, now_us)
        if share - retention.share_beyond(archive, meanwhile, now_us) <= _HARMLESS_SHARE:
            return Pruning(wanted)
        return Pruning(meanwhile, wanted, now_us)

    def _show(self, archive: Archive, pruning: Pruning) -> None:
        if pruning.waiting is None:
            self._reporter.drop_health("pruning")
            return
        share = retention.share_beyond(archive, pruning.waiting, self._clock.now_us())
        until = iso(pruning.waiting_since_us + _DAY_S * 10**6)
        message = (
            f"the new [store] limits would delete about {share:.0%} of the store, so they wait "
            f"until {until}. They are {_describe(pruning.waiting)}. Correct them and reload, or "
            "apply them now with `daqd ack --pruning`"
        )
        if self._reporter.health("pruning", False, message):
            self._reporter.event("store", "store", message, waits_until=until)

    def _size_to_reach(self, archive: Archive, max_bytes: int | None) -> float | None:
        """None if the store is small enough, or if it is the events that fill it."""
        used_bytes = retention.used_bytes(archive)
        goal_bytes = math.inf if max_bytes is None else retention.PRUNED_TO * max_bytes
        if max_bytes is None or used_bytes <= (goal_bytes if self._shrinking else max_bytes):
            self._shrinking = False
            self._reporter.drop_health("size")
            return None
        self._shrinking = True
        if self._unprunable_bytes(archive) < _SCANS_SHARE * max_bytes:
            self._reporter.drop_health("size")
            return goal_bytes
        spare_bytes = retention.scan_bytes(archive) - _SCANS_SHARE * max_bytes
        least_bytes = used_bytes - spare_bytes
        if least_bytes > max_bytes:
            message = (
                f"events and configs, which are never pruned, leave the scans too little of "
                f"max_size, so the store is {format_size(used_bytes)}. Raise max_size, and see "
                "what fills `daqd events`"
            )
            if self._reporter.health("size", False, message):
                self._reporter.event("disk", "store", message)
        return max(goal_bytes, least_bytes) if spare_bytes > 0 else None

    def _unprunable_bytes(self, archive: Archive) -> int:
        self._event_bytes += retention.record_bytes(archive, self._counted_event)
        self._counted_event = archive.last_event_id()
        return self._event_bytes + retention.config_bytes(archive)

    def _ageing_us(self) -> int:
        """The time, less for a day any downtime: a PC that boots in 2099 must not prune it all."""
        now_us, up_s = self._clock.cautious_us(), self._clock.steady_s() - self._started_s
        if self._newest_us and up_s < _DAY_S:
            return min(now_us, self._newest_us + round(up_s * 1e6))
        return now_us
