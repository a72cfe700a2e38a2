"""What a store holds: its scans, and their channels as they were configured at the time."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from daqd.config.channels import ChannelReader, names_of, select
from daqd.config.model import Channel
from daqd.config.sensors import load_sensors
from daqd.config.tables import ChannelTable
from daqd.config.validation import Checker
from daqd.core.errors import UsageError
from daqd.core.records import Layout
from daqd.core.wording import suggest
from daqd.export.readings import Request
from daqd.store.reader import Reader
from daqd.store.renames import Renames


class Choice(NamedTuple):
    layouts: list[Layout]  # of the one scan that is meant
    names: list[str] | None  # of its channels; None stands for all
    passed_over: list[str]  # imported scans that fit the request too


def stored_document(layout: Layout) -> dict[str, Any]:
    return dict(orjson.loads(layout.config))


def stored_channels(layout: Layout) -> list[Channel]:
    """Only the channels of the stored config are read: its broker or driver may be long gone."""
    document, checker = stored_document(layout), Checker(Path("stored"))
    sensors, _, _ = load_sensors(document.get("sensors", {}), checker.base_dir)
    reader = ChannelReader(checker, sensors, set())
    for scan, table in document.get("scans", {}).items():
        reader.read(scan, table.get("channels", {}), table.get("reference", "block"))
    reader.link()
    bare = ChannelTable.model_validate({})
    return [
        reader.channels.get(name) or Channel(name, layout.scan, name, name, bare, unit)
        for name, unit in zip(layout.channels, layout.units, strict=True)
    ]


def with_needs(names: Iterable[str], channels: Sequence[Channel]) -> list[Channel]:
    """The named channels, and those of their scan that they are computed from."""
    by_name = {channel.name: channel for channel in channels}
    found, waiting = set(), list(names)
    while waiting:
        if (name := waiting.pop()) in by_name and name not in found:
            found.add(name)
            waiting += by_name[name].needs
    return [channel for channel in channels if channel.name in found]


def stored_scans(reader: Reader, request: Request) -> dict[str, list[Layout]]:
    """The layouts in the range of each scan that may be meant; its latest if the range has none."""
    names = list(reader.positions())
    if request.scan is not None and request.scan not in names:
        hint = suggest(request.scan, names) if names else "it has none yet"
        raise UsageError(f'the store has no scan "{request.scan}"; {hint}')
    scans = {}
    for name in names if request.scan is None else [request.scan]:
        if layouts := reader.layouts(name, request.start_us, request.end_us):
            scans[name] = layouts
        elif latest := reader.latest(name):
            scans[name] = [latest.layout]
    return scans


def chosen_names(patterns: Sequence[str], channels: Iterable[Channel]) -> list[str]:
    # A range that has grown must stand for every channel that it has ever had.
    distinct = {(channel.name, channel.group): channel for channel in channels}
    try:
        return select(patterns, names_of(distinct.values()))
    except ValueError as error:
        raise UsageError(f"that range has {error}") from None


def renames_for(reader: Reader, request: Request) -> Renames:
    return Renames.of(reader, request.document).without(request.channels)


def renamed_channels(layout: Layout, renames: Renames) -> list[Channel]:
    """For choosing among them: only their names and ranges are the present ones."""
    channels = []
    for channel, name in zip(stored_channels(layout), renames.names_in(layout), strict=True):
        number = channel.name.removeprefix(channel.group)
        channels.append(replace(channel, name=name, group=name.removesuffix(number)))
    return channels


def choose(reader: Reader, request: Request, renames: Renames) -> Choice:
    """Of several scans that fit the request, a live one is meant rather than imported ones."""
    scans = stored_scans(reader, request)
    names = None
    if request.channels and scans:
        offered = {scan: _offered(layouts, request, renames) for scan, layouts in scans.items()}
        names = chosen_names(request.channels, (c for own in offered.values() for c in own))
        has = {scan: {channel.name for channel in own} for scan, own in offered.items()}
        holders = [scan for scan in scans if has[scan].issuperset(names)]
        if len(_preferred(reader, holders)) != 1:
            several = ", ".join(scan for scan in scans if has[scan].intersection(names))
            raise UsageError(
                f"these channels are in several scans, and an export holds one: {several}. "
                "Choose with --scan"
            )
        scans = {scan: scans[scan] for scan in holders}
    meant = _preferred(reader, list(scans))
    if len(meant) > 1:
        raise UsageError(
            f"the store has several scans, and an export holds one: {', '.join(scans)}. "
            "Choose with --scan"
        )
    return Choice(scans[meant[0]] if meant else [], names, [s for s in scans if s not in meant])


def _preferred(reader: Reader, scans: list[str]) -> list[str]:
    """The live ones, if there are any. Nothing is imported into a scan once it has been live."""
    live = [scan for scan in scans if (last := reader.latest(scan)) and not last.layout.imported]
    return live or scans


def _offered(layouts: Sequence[Layout], request: Request, renames: Renames) -> list[Channel]:
    config, scan = request.reprocess_with, layouts[0].scan
    if config and scan in config.scans:
        return list(config.scans[scan].channels)
    return [channel for layout in layouts for channel in renamed_channels(layout, renames)]
