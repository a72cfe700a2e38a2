"""Which remembered alarm each one of a config continues. A rename must never drop a latch."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from daqd.config.model import Config
from daqd.core.times import to_us
from daqd.processing.alarms.alarm import blank_record
from daqd.processing.alarms.watch import FAILURE
from daqd.state.keys import ALARM_RECORD, ALARM_STATUS, AlarmRecord, Cause
from daqd.state.memory import Memory
from daqd.state.records import AlarmStatus
from daqd.state.succession import pair_up


@dataclass(frozen=True)
class Inheritance:
    former_names: tuple[str, ...]  # several, where alarms have been merged
    status: AlarmStatus
    record: AlarmRecord  # with the new config's names for its channels


def inheritances(config: Config, memory: Memory) -> dict[str, Inheritance]:
    """By the alarm's name in this config."""
    statuses, records = memory.recall_all(ALARM_STATUS), memory.recall_all(ALARM_RECORD)
    new = {name: blank_record(alarm, config) for name, alarm in config.alarms.items()}
    old = {
        name: records.get(name) or record_from(status, new.get(name), config)
        for name, status in statuses.items()
    }

    def likeness(was: str, now: str) -> int:
        then, record = old[was], new[now]
        shared = bool(set(then.origins.values()) & set(record.origins.values()))
        same_output = then.output == record.output
        same_condition = then.condition == record.condition
        return (
            8 * (shared and same_output and same_condition)
            + 4 * (was == now)
            + 2 * (same_output and then.output is not None)
            + (shared and then.kind == record.kind and (same_condition or same_output))
        )

    blanks = {
        name: replace(r, conditions=[], failures=[], latched=[], announced=[])
        for name, r in old.items()
    }
    pairs = pair_up(blanks, new, likeness)
    edited = {name: new[name] for name in new if blanks.get(pairs.get(name, "")) != new[name]}
    heirs = {was: name for name, was in pairs.items()}
    shares: dict[str, list[Inheritance]] = {}
    for was, record in old.items():
        heir, raised = heirs.get(was), statuses[was].state == "raised"
        takers = _takers(record, edited) if raised and (heir is None or heir in edited) else {}
        for name, channels in takers.items():
            if name != heir:
                part = _renamed(_only(record, channels), new[name].origins)
                shares.setdefault(name, []).append(Inheritance((was,), statuses[was], part))
        if heir:
            gone = set().union(*takers.values()) - takers.get(heir, set())
            rest = _only(record, record.origins.keys() - gone) if gone else record
            passed_on = gone and not _causes(rest)
            status = AlarmStatus("clear", statuses[was].time) if passed_on else statuses[was]
            own = Inheritance((was,), status, _renamed(rest, new[heir].origins))
            shares.setdefault(heir, []).insert(0, own)
    return {name: _merged(parts) for name, parts in shares.items()}


def _causes(record: AlarmRecord) -> list[Cause]:
    return [*record.conditions, *record.failures, *record.latched]


def _takers(record: AlarmRecord, edited: Mapping[str, AlarmRecord]) -> dict[str, set[str]]:
    """Where alarms were split or merged, a cause follows its channel: which go to which alarm."""
    takers = {}
    for name, other in edited.items():
        same_output = other.output is not None and other.output == record.output
        if other.kind == record.kind and (same_output or other.condition == record.condition):
            watched = set(other.origins.values())
            causes = (c for c in _causes(record) if record.origins.get(c.channel) in watched)
            if channels := {cause.channel for cause in causes}:
                takers[name] = channels
    return takers


def _only(record: AlarmRecord, channels: Container[str]) -> AlarmRecord:
    origins = {name: origin for name, origin in record.origins.items() if name in channels}
    return replace(_with_names(record, {name: name for name in origins}), origins=origins)


def _merged(parts: Sequence[Inheritance]) -> Inheritance:
    """The status is of the one that most needs attention."""
    records = [part.record for part in parts]
    return Inheritance(
        tuple(name for part in parts for name in part.former_names),
        min((part.status for part in parts), key=lambda s: (s.state == "clear", s.acknowledged)),
        replace(
            records[0],
            conditions=[cause for record in records for cause in record.conditions],
            failures=[cause for record in records for cause in record.failures],
            latched=[cause for record in records for cause in record.latched],
            announced=[each for record in records for each in record.announced],
        ),
    )


def _renamed(record: AlarmRecord, origins: Mapping[str, str]) -> AlarmRecord:
    """A channel is found by its origin, else its name. Those left over are paired in order."""
    by_origin = {origin: name for name, origin in origins.items()}
    names = {was: by_origin[o] for was, o in record.origins.items() if o in by_origin}
    taken = set(names.values())
    names = {was: was for was in record.origins if was in origins and was not in taken} | names
    taken = set(names.values())
    lost = [was for was in record.origins if was not in names]
    names |= zip(lost, (name for name in origins if name not in taken), strict=False)
    return _with_names(record, names)


def _with_names(record: AlarmRecord, names: Mapping[str, str]) -> AlarmRecord:
    """Channels that are not among `names` are left out."""

    def renamed(causes: list[Cause]) -> list[Cause]:
        return [replace(c, channel=names[c.channel]) for c in causes if c.channel in names]

    return replace(
        record,
        conditions=renamed(record.conditions),
        failures=renamed(record.failures),
        latched=renamed(record.latched),
        announced=[(names[was], failed) for was, failed in record.announced if was in names],
    )


def record_from(status: AlarmStatus, namesake: AlarmRecord | None, config: Config) -> AlarmRecord:
    """An older store has only the status."""
    named = [*status.channels, *status.values]
    origins = {name: config.origins.get(name, name) for name in named}
    kind = status.cause if status.cause in ("rate", "steady") else "limits"
    blank = namesake or AlarmRecord(kind, "", None, origins)
    if status.cause is None:
        return blank
    time_us = to_us(datetime.fromisoformat(status.time))

    def causes(channels: list[str], kind: str) -> list[Cause]:
        return [
            Cause(n, kind, status.message, time_us, status.values.get(n), False) for n in channels
        ]

    failed = status.cause == FAILURE
    conditions = causes(list(status.channels), status.cause)
    failures = causes(list(blank.origins), FAILURE) if failed and status.active else []
    return replace(
        blank,
        conditions=conditions,
        failures=failures,
        latched=[] if failed else causes(list(status.values), status.cause),
        announced=[(cause.channel, cause.kind == FAILURE) for cause in (*conditions, *failures)],
    )
