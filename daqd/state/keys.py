"""Every remembered key, with its type and the thing that it is about.

Spellings and field names are part of the store's format. A new field needs a default.
"""

from dataclasses import dataclass, field
from typing import Any

from daqd.state.memory import Family, Key
from daqd.state.records import AlarmStatus

# About the site.

RUNNING = Key("running", bool)  # it is still there after a crash
SITE = Key("site", str)
CONFIG = Key("config", str)  # the last that ran, as JSON
RETAINED = Family("retained", list[str])  # by site: the topics that the broker may still hold

# About an instrument, by its id.


@dataclass(frozen=True)
class KnownInstrument:
    """As the config last had it, by which it is recognised under another name or address."""

    name: str
    driver: str
    place: str
    channels: dict[str, int]  # the input of each


@dataclass(frozen=True)
class SeenIdentity:
    model: str
    serial: str
    wired: list[int]  # the inputs and outputs that the config used then
    modules: dict[str, str]


@dataclass(frozen=True)
class DrivenOutput:
    output: int
    bit: int | None
    safe_closed: bool
    place: str = ""  # where its instrument was, as the config wrote it


INSTRUMENTS = Family("instrument", KnownInstrument)
IDENTITY = Family("identity", SeenIdentity)
DRIVEN_OUTPUTS = Family("outputs", list[DrivenOutput])  # until they are known to be left safe
LEFT_OUTPUTS = Family("left", list[DrivenOutput])  # in doubt, where the config no longer leads
DRIVER_MEMORY = Family("driver", dict[str, float])

# About a probe, by its channel's origin: the instrument's id and the input.

LoopSampleFields = tuple[int, float, float, float]


@dataclass(frozen=True, kw_only=True)
class ProbeRecord:
    """It holds for the sensor that the input had when it was made."""

    sensor: tuple[str, str | None] | None = None  # name and thermocouple letter
    sensor_table: str | None = None
    reason: str = ""  # why the probe is in doubt, if it is


@dataclass(frozen=True, kw_only=True)
class LoopRecord(ProbeRecord):
    baseline: LoopSampleFields | None
    coolest: LoopSampleFields | None = None  # older records have this in place of `visited`
    fault: LoopSampleFields | None
    firsts: list[tuple[int, int, float, float, float]]  # each a band, and its sample
    visited: list[LoopSampleFields] = field(default_factory=list)
    drifted: bool


@dataclass(frozen=True, kw_only=True)
class BreaksRecord(ProbeRecord):
    count: int  # recent ones
    broken: bool


LOOP = Family("loop", LoopRecord)
DAMAGE = Family("damage", ProbeRecord)
AT_ZERO_VOLTS = Family("zero", ProbeRecord)  # with no reason, it is believed there
BREAKS = Family("breaks", BreaksRecord)
READINGS_APART = Family("apart", ProbeRecord)  # its volts and the firmware's temperature
JUNCTION_RAMP = Family("ramp", ProbeRecord)  # its reference junction changes too fast
ZONE_TESTS = Key("zone_tests", dict[str, int])  # by origin: when the doubt lapses


@dataclass(frozen=True)
class CountRecord:
    total: int
    count: int  # as the instrument last gave it
    time_us: int
    hertz: float = 0.0  # how fast it last rose


COUNT = Family("count", CountRecord)

# About an integral, by its entry in `Layout.totals`. Its origin finds it under another name.


@dataclass(frozen=True)
class IntegralRecord:
    channel: str
    text: str
    origin: str
    units: list[str]  # of the channels that it takes
    total: float
    last_us: int  # of the last good reading
    last_value: float


INTEGRAL = Family("integral", IntegralRecord)

# About a group of probes, by their origins joined with "+".

DISAGREEING_SINCE_US = Family("disagreement", int)
OUTVOTED = Family("outvoted", list[str])  # the origins of those that nothing has borne out since

# About an alarm, by its name. The record of its condition finds it under another.


@dataclass(frozen=True)
class Cause:
    """Why one channel holds an alarm."""

    channel: str
    kind: str  # above, below, rate, steady or failure
    text: str
    time_us: int
    value: float | None = None
    named: bool = True  # the text follows the channel's name; else it stands alone


@dataclass(frozen=True)
class AlarmRecord:
    kind: str  # limits, rate or steady
    condition: str  # its table, less its names
    output: str | None
    origins: dict[str, str]  # by channel
    conditions: list[Cause] = field(default_factory=list)
    failures: list[Cause] = field(default_factory=list)
    latched: list[Cause] = field(default_factory=list)
    announced: list[tuple[str, bool]] = field(default_factory=list)  # channel, and if as failed


ALARM_STATUS = Family("alarm", AlarmStatus)
ALARM_RECORD = Family("alarm_record", AlarmRecord)

# About a scan, by its name, which is what its `seq` belongs to.


@dataclass(frozen=True)
class BufferedRow:
    """The last one that was taken from an instrument's own scan."""

    run: int
    instrument_s: float
    time_us: int


@dataclass(frozen=True)
class Pause:
    since_us: int
    origins: list[str]  # by which a renamed scan stays paused


PERIOD_S = Family("period", float)
LAST_BUFFERED_ROW = Family("buffered", BufferedRow)
PAUSE = Family("pause", Pause)
LAST_PAUSES = Family("pauses", list[tuple[int, int]])  # that have ended: from when, to when
REMOVED = Family("removed", bool)  # it has left the config

# What must outlast a store that cannot be written. It then waits in the lock file.
SAFEGUARDS: tuple[Family[Any], ...] = (
    *(ALARM_STATUS, ALARM_RECORD, DRIVEN_OUTPUTS, LEFT_OUTPUTS, PAUSE),
    *(LOOP, DAMAGE, AT_ZERO_VOLTS, BREAKS, READINGS_APART, DISAGREEING_SINCE_US, OUTVOTED),
)

# About the store itself. None of these passes to another store.


@dataclass(frozen=True)
class Limits:
    keep_s: float | None = None
    max_bytes: int | None = None


@dataclass(frozen=True)
class Pruning:
    in_force: Limits
    waiting: Limits | None = None
    waiting_since_us: int = 0


@dataclass(frozen=True)
class ImportRecord:
    """What it takes to undo an import."""

    file: str
    event_id: int
    seqs: dict[str, tuple[int, int]]  # the first and the last, by scan
    first_us: int
    last_us: int
    # By a key's spelling, the entries that it changed, as they were: None for those that it added.
    replaced: dict[str, dict[str, Any]]


EVENTS_PUBLISHED = Key("events_published", int)
PRUNING = Key("pruning", Pruning)
# By scan, the details of the `prune` events that are still to be made.
PRUNED_UNPUBLISHED = Key("pruned_unpublished", dict[str, dict[str, Any]])
PRUNED_PUBLISHED = Key("pruned_published", dict[str, dict[str, Any]])
IMPORT_ORIGINS = Key("import/origins", dict[str, list[str | int]])  # instrument and input, by name
IMPORT_RUNS = Key("import/runs", dict[str, int])  # when each began, by a digest of its first row
IMPORT_SOURCES = Key("import/sources", dict[str, dict[str, str]])  # model and serial, by instrument
IMPORTS = Key("import/records", list[ImportRecord])  # oldest first

ABOUT_THE_STORE: tuple[Key[Any], ...] = (
    EVENTS_PUBLISHED,
    PRUNING,
    PRUNED_UNPUBLISHED,
    PRUNED_PUBLISHED,
    IMPORT_ORIGINS,
    IMPORT_RUNS,
    IMPORT_SOURCES,
    IMPORTS,
)
