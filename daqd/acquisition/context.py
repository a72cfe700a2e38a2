"""What the workers share."""

from dataclasses import dataclass

from daqd.core.clock import Clock
from daqd.processing.alarms.board import AlarmBoard
from daqd.state.present import State
from daqd.state.recorder import Recorder
from daqd.store.writer import Store


@dataclass(frozen=True)
class Context:
    clock: Clock
    store: Store
    state: State
    alarms: AlarmBoard
    recorder: Recorder
    trace: bool = False
