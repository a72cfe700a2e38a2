"""A channel's stored reading, with the config that it was taken with."""

from dataclasses import dataclass
from pathlib import Path

from daqd.config.model import Channel
from daqd.core.errors import DaqdError, UsageError
from daqd.core.records import LOOP_SERIES, QUALITY_WORDS, Block, Quality
from daqd.core.wording import suggest
from daqd.processing.uncertainty import stored_uncertainty
from daqd.processing.uncertainty.propagation import Uncertainty
from daqd.store.reader import Reader

_EVENTS_SEARCHED = 20_000


@dataclass(frozen=True)
class Reading:
    block: Block  # one row
    index: int
    uncertainty: Uncertainty

    @property
    def channel(self) -> Channel:
        return self.uncertainty.converter.channels[self.index]


def latest_reading(reader: Reader, name: str, config_path: Path) -> Reading:
    blocks = [block for scan in reader.positions() if (block := reader.latest(scan, raw=True))]
    if not blocks:
        raise DaqdError("no scan has been stored yet: start `daqd run`")
    if not (having := [block for block in blocks if name in block.layout.channels]):
        known = [channel for block in blocks for channel in block.layout.channels]
        raise UsageError(f'no channel "{name}" in the latest scans; {suggest(name, known)}')
    block = max(having, key=lambda block: block.times_us[-1])
    if block.layout.imported:
        raise DaqdError(f"{name} was imported from another logger, without its raw readings")
    if (uncertainty := stored_uncertainty(block.layout, reader.memory(), config_path)) is None:
        raise DaqdError(f"the config that {name} was read with is no longer valid in this daqd")
    return Reading(block, block.layout.channels.index(name), uncertainty)


def reason_for(reader: Reader, reading: Reading) -> str | None:
    """Why it is not good, as the event record has it."""
    quality, name = Quality(reading.block.quality[0, reading.index]), reading.channel.name
    if quality is Quality.GOOD:
        return None
    events = reader.events(max(0, reader.last_event_id() - _EVENTS_SEARCHED))
    said = [
        str(event.details.get("reason", event.message))  # older events have only the message
        for _, event in events
        if (event.kind, event.source) == ("quality", name)
        and event.details.get("quality") == QUALITY_WORDS[quality]
    ]
    return said[-1] if said else None


def latest_loop(reader: Reader, reading: Reading) -> tuple[int, float | None] | None:
    every_s = reading.uncertainty.config.scans[reading.channel.scan].table.loop_check or 0.0
    start_us = int(reading.block.times_us[0]) - round((2 * every_s + 86400) * 1e6)
    return max(reader.samples(LOOP_SERIES, reading.channel.name, start_us), default=None)
