"""State belongs to the thing, not to its name. This finds each thing again in a new config.

A start and a reload both come here, and compare with what is remembered, so they agree.
"""

import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import orjson

from daqd.config.document import channels_in
from daqd.config.model import Agreement, Config
from daqd.core.records import Reporter
from daqd.state import keys
from daqd.state.keys import KnownInstrument, Pause, ProbeRecord, SeenIdentity
from daqd.state.memory import Family, Memory

T = TypeVar("T")

_LASTING_FINDINGS: tuple[Family[Any], ...] = keys.LOOP, keys.DAMAGE, keys.AT_ZERO_VOLTS


def pair_up(
    old: Mapping[str, T], new: Mapping[str, T], likeness: Callable[[str, str], int]
) -> dict[str, str]:
    """The old key for each new one that has any, the most alike first. 0 means unrelated."""
    pairs = {key: key for key in new if old.get(key) == new[key]}
    left = [key for key in old if key not in pairs], [key for key in new if key not in pairs]
    scored = [(likeness(was, now), was, now) for was, now in itertools.product(*left)]
    taken = set(pairs.values())
    for score, was, now in sorted(scored, key=lambda entry: -entry[0]):
        if score and was not in taken and now not in pairs:
            pairs[now] = was
            taken.add(was)
    return pairs


def identified(config: Config, memory: Memory) -> Config:
    """The config, with each instrument under the id that its state has. It changes nothing."""
    known, wanted = _known_instruments(memory), _instruments_in(config.document)

    def likeness(id_: str, name: str) -> int:
        """Two of the three decide, as when two ports or two names have been exchanged."""
        was, now = known[id_], wanted[name]
        if was.driver != now.driver:
            return 0
        same_channels = bool(was.channels.items() & now.channels.items())
        return 4 * (was.name == name) + 3 * (was.place == now.place) + 2 * same_channels

    ids = pair_up(known, wanted, likeness)
    for name in wanted:
        if name not in ids:
            candidates = (name + "'" * count for count in itertools.count())
            ids[name] = next(id_ for id_ in candidates if id_ not in known)
    instruments = {name: replace(one, id=ids[name]) for name, one in config.instruments.items()}
    return replace(config, instruments=instruments)


def hand_over(config: Config, memory: Memory, reporter: Reporter) -> None:
    """Brings what is remembered in line with an identified config, before that is recorded."""
    for id_, known in _known_instruments(memory).items():
        memory.remember(keys.INSTRUMENTS.of(id_), known)
    _report_unwatched(config, memory, reporter)
    for name, now in _instruments_in(config.document).items():
        memory.remember(keys.INSTRUMENTS.of(config.instruments[name].id), now)
    _follow_disagreements(config, memory, reporter)
    _follow_pauses(config, memory, reporter)


def seen_identity(memory: Memory, instrument: str) -> SeenIdentity | None:
    """Of the instrument that has this name now, or that had it first."""
    known = memory.recall_all(keys.INSTRUMENTS)
    ids = [id_ for id_, one in known.items() if one.name == instrument]
    return memory.recall(keys.IDENTITY.of(ids[-1] if ids else instrument))


def group_of(config: Config, agreement: Agreement) -> str:
    return "+".join(sorted(config.origins[name] for name in agreement.channels))


def origins_in(config: Config, scan: str) -> list[str]:
    channels = config.scans[scan].channels
    return [config.origins[channel.name] for channel in channels if channel.input is not None]


def place_of(instrument_table: Mapping[str, Any]) -> str:
    return f"{instrument_table['resource']} {instrument_table.get('address', '')}".strip()


def _known_instruments(memory: Memory) -> dict[str, KnownInstrument]:
    """By id. An older store lists none: there, each has its name in the last config for its id."""
    if known := memory.recall_all(keys.INSTRUMENTS):
        return known
    return _instruments_in(orjson.loads(memory.recall(keys.CONFIG) or "{}"))


def _instruments_in(document: Mapping[str, Any]) -> dict[str, KnownInstrument]:
    """From the document, whose addresses hold under --sim too."""
    channels: dict[str, dict[str, int]] = {}
    for channel in channels_in(document):
        if channel.input is not None:
            instrument = document["scans"][channel.scan]["instrument"]
            channels.setdefault(instrument, {})[channel.name] = channel.input
    return {
        name: KnownInstrument(
            name,
            table["driver"].lower(),
            place_of(table),
            channels.get(name, {}),
        )
        for name, table in document.get("instruments", {}).items()
    }


def _report_unwatched(config: Config, memory: Memory, reporter: Reporter) -> None:
    """A finding stays with its input even when no channel reads that, but the user must know."""
    last = orjson.loads(memory.recall(keys.CONFIG) or "{}").get("instruments", {})
    watched = set(config.origins.values())
    for id_, known in memory.recall_all(keys.INSTRUMENTS).items():
        for name, number in known.channels.items() if known.name in last else ():
            if (origin := f"{id_}/{number}") in watched:
                continue
            records = (memory.recall(family.of(origin)) for family in _LASTING_FINDINGS)
            if reason := _first_reason(records):
                message = (
                    f"{name} was in doubt: {reason}. That stays with input {number} of "
                    f"{known.name}, which no channel reads any more"
                )
                reporter.event("diagnostic", name, message)


def _first_reason(records: Iterable[ProbeRecord | None]) -> str | None:
    return next((record.reason for record in records if record and record.reason), None)


def _follow_disagreements(config: Config, memory: Memory, reporter: Reporter) -> None:
    groups = [group_of(config, agreement) for agreement in config.agreements.values()]
    for group, since_us in memory.recall_all(keys.DISAGREEING_SINCE_US).items():
        if group in groups:
            continue
        outvoted = memory.recall(keys.OUTVOTED.of(group))
        memory.remember(keys.DISAGREEING_SINCE_US.of(group), None)
        memory.remember(keys.OUTVOTED.of(group), None)
        members = set(group.split("+"))
        heirs = [other for other in groups if len(members & set(other.split("+"))) > 1]
        for heir in heirs:
            key = keys.DISAGREEING_SINCE_US.of(heir)
            memory.remember(key, memory.recall(key) or since_us)
            memory.remember(
                keys.OUTVOTED.of(heir), memory.recall(keys.OUTVOTED.of(heir)) or outvoted
            )
        if not heirs:
            names = [name for name, origin in config.origins.items() if origin in members]
            message = f"{', '.join(names) or 'some sensors'} disagreed, and are no longer compared"
            reporter.event("diagnostic", config.site, message)


def _follow_pauses(config: Config, memory: Memory, reporter: Reporter) -> None:
    last = orjson.loads(memory.recall(keys.CONFIG) or "{}").get("scans", {})
    for name, pause in memory.recall_all(keys.PAUSE).items():
        memory.remember(keys.PAUSE.of(name), None)
        heirs = (
            [name]
            if name in config.scans
            else [
                other
                for other in config.scans
                if other not in last and set(pause.origins) & set(origins_in(config, other))
            ]
        )
        for heir in heirs:
            memory.remember(keys.PAUSE.of(heir), Pause(pause.since_us, origins_in(config, heir)))
        if not heirs:
            message = f"{name} was paused, and has left the config: its pause is forgotten"
            reporter.event("pause", name, message, paused=False)
