"""What the workers share."""

from collections.abc import Callable
from dataclasses import dataclass

from daqd.core.clock import Clock
from daqd.core.records import Gap, Reporter
from daqd.live import Live
from daqd.processing.alarms.board import AlarmBoard
from daqd.store.writer import Store


@dataclass(frozen=True)
class Context:
    clock: Clock
    store: Store
    live: Live
    alarms: AlarmBoard
    reporter: Reporter
    record_gap: Callable[[Gap, int], None]
    trace: bool = False
