"""A site's status while no daemon runs: the last config that ran, and what it left."""

from pathlib import Path

import orjson

from daqd.config.document import channels_in
from daqd.core.system import exists
from daqd.state import keys
from daqd.state.memory import Memory
from daqd.state.records import Health, Latest, ScanOutline, Status
from daqd.store.reader import reading
from daqd_drivers.options import parse_duration

_ALL_TOO_OLD_S = 0.0


def stored_status(store_path: Path, now_us: int) -> Status:
    if not exists(store_path):
        return Status(site=store_path.name, time_us=now_us)
    with reading(store_path) as reader:
        memory, positions = reader.memory(), reader.positions()
        rows = {name: block for name in positions if (block := reader.latest(name))}
    document = orjson.loads(memory.recall(keys.CONFIG) or "{}")
    scans = {
        name: ScanOutline(None, None, _ALL_TOO_OLD_S, frozenset(block.layout.channels))
        for name, block in rows.items()
        if block.layout.imported or not document
    }
    channels = list(channels_in(document))
    for name, table in document.get("scans", {}).items():
        own = frozenset(channel.name for channel in channels if channel.scan == name)
        period_s = parse_duration(table["every"])
        scans[name] = ScanOutline(table["instrument"], period_s, _ALL_TOO_OLD_S, own)
    alarms = memory.recall_all(keys.ALARM_STATUS)
    return Status(
        site=memory.recall(keys.SITE) or store_path.name,
        time_us=now_us,
        scans=scans,
        health=_outputs_in_doubt(memory, now_us),
        positions=positions,
        paused_us={name: pause.since_us for name, pause in memory.recall_all(keys.PAUSE).items()},
        latest={name: Latest.of(block) for name, block in rows.items() if name in scans},
        alarms={name: alarms[name] for name in document.get("alarms", {}) if name in alarms},
    )


def _outputs_in_doubt(memory: Memory, now_us: int) -> dict[str, Health]:
    health = {}
    for id_, driven in memory.recall_all(keys.DRIVEN_OUTPUTS).items():
        known = memory.recall(keys.INSTRUMENTS.of(id_))
        outputs = ", ".join(dict.fromkeys(str(each.output) for each in driven))
        message = f"the last run did not leave {outputs} on the safe side for certain"
        health[f"outputs/{known.name if known else id_}"] = Health(False, message, now_us)
    return health
