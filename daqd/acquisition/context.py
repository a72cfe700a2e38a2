"""What the workers share."""

from collections.abc import Callable
from dataclasses import dataclass

from daqd.clock import Clock
from daqd.live import Live
from daqd.processing.alarms.board import AlarmBoard
from daqd.records import Gap, Reporter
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
