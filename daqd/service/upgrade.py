"""What a store of format 1 did not remember, worked out from the config that last ran on it."""

from pathlib import Path

import orjson

from daqd.config.load import build_config
from daqd.config.problems import ConfigError
from daqd.processing.alarms.alarm import blank_record
from daqd.processing.alarms.inheritance import record_from
from daqd.state import keys
from daqd.state.memory import Memory
from daqd.state.succession import place_of


def complete_state(memory: Memory, config_path: Path) -> None:
    """So that a latch and an output are followed through edits made along with the upgrade."""
    if memory.recall_all(keys.INSTRUMENTS) or not (document := memory.recall(keys.CONFIG)):
        return
    try:
        last = build_config(orjson.loads(document), config_path)
    except ConfigError:
        return  # alarms are then found by their names alone
    for name, status in memory.recall_all(keys.ALARM_STATUS).items():
        if name in last.alarms:
            record = record_from(status, blank_record(last.alarms[name], last), last)
            memory.remember(keys.ALARM_RECORD.of(name), record)
    for name in last.instruments if memory.recall(keys.RUNNING) else ():
        place, outputs = place_of(last.document["instruments"][name]), last.safe_outputs(name)
        driven = [keys.DrivenOutput(*output, closed, place) for output, closed in outputs.items()]
        memory.remember(keys.DRIVEN_OUTPUTS.of(name), driven or None)
