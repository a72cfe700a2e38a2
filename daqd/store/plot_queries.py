"""A plot's questions to a store. SQLite does the counting, so Python's lock stays free."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import orjson

from daqd.core.jsontext import dumps
from daqd.core.records import Event, Layout
from daqd.core.times import iso
from daqd.store.codec import parse_layout
from daqd.store.reader import Reader

# What one request may go through. The page asks again for the rest of a longer range.
MOST_BLOCKS = 100_000
MOST_EVENTS = 100_000
MOST_SAMPLES = 500_000
_MARKERS = 100  # of each kind, across a plot
_EVENTS_BEFORE_GAP = 5000  # how far past a range to look for the gap that covers its end

_LOOP = "FROM samples WHERE series = 'loop_ohms' AND channel = :channel"
_IN_WINDOW = "time_us >= :start AND time_us < :end"


@dataclass(frozen=True)
class PlotRange:
    """A half-open range. Its steps count from 1970, so they stay put as the range slides."""

    start_us: int
    end_us: int
    step_us: int

    @staticmethod
    def of(start_us: int, end_us: int, steps: int) -> "PlotRange":
        return PlotRange(start_us, end_us, -((start_us - end_us) // steps))

    @property
    def steps(self) -> int:
        return (self.end_us - 1) // self.step_us - self.start_us // self.step_us + 1


def _ask(reader: Reader, query: str, window: PlotRange, **more: object) -> list[Any]:
    bounds = {"start": window.start_us, "end": window.end_us, "step": window.step_us}
    return reader.connection.execute(query, bounds | more).fetchall()


def stored_layouts(reader: Reader) -> list[Layout]:
    """Every set of columns that the store has held, oldest first, less their configs."""
    rows = reader.connection.execute(
        "SELECT name, description FROM layouts JOIN scans ON scans.id = scan_id"
        " GROUP BY name, description ORDER BY max(layouts.id)"
    ).fetchall()
    return [parse_layout(scan, description, "{}") for scan, description in rows]


def affordable_end_us(
    reader: Reader, window: PlotRange, scans: Collection[str], loops: Collection[str]
) -> int:
    """How much of the window one request can cover."""
    nth = "ORDER BY 1 LIMIT 1 OFFSET :most"
    blocks = (
        "SELECT first_us FROM blocks WHERE scan_id = (SELECT id FROM scans WHERE name = :scan)"
        f" AND first_us >= :start AND first_us < :end {nth}"
    )
    samples = f"SELECT time_us {_LOOP} AND {_IN_WINDOW} {nth}"
    events = f"SELECT time_us FROM events WHERE {_IN_WINDOW} {nth}"
    ends = _ask(reader, events, window, most=MOST_EVENTS)
    for scan in scans:
        ends += _ask(reader, blocks, window, scan=scan, most=MOST_BLOCKS // len(scans))
    for channel in loops:
        ends += _ask(reader, samples, window, channel=channel, most=MOST_SAMPLES // len(loops))
    return max(window.start_us + 1, min((int(end) for (end,) in ends), default=window.end_us))


def loop_extremes(reader: Reader, window: PlotRange, channel: str) -> list[Any]:
    """For each step that has samples: first and last time, lowest and highest ohms."""
    query = (
        f"SELECT min(time_us), max(time_us), min(value), max(value) {_LOOP} AND {_IN_WINDOW}"
        " GROUP BY time_us / :step ORDER BY 1"
    )
    return _ask(reader, query, window, channel=channel)


def markers(
    reader: Reader, window: PlotRange, channels: Collection[str]
) -> Iterator[dict[str, Any]]:
    """Events, but not those of other channels. One stands for its close neighbours of a kind."""
    rows = _ask(
        reader,
        f"SELECT min(time_us), kind, source, message, count(*) FROM events WHERE {_IN_WINDOW}"
        " AND kind != 'gap' AND (kind NOT IN ('quality', 'loop')"
        "  OR source IN (SELECT value FROM json_each(:channels)))"
        " GROUP BY time_us / :apart, kind ORDER BY 1",
        window,
        channels=dumps(list(channels)).decode(),
        apart=window.step_us * max(1, window.steps // _MARKERS),
    )
    for time_us, kind, source, message, count in rows:
        yield {**Event(time_us, kind, source, message).as_dict(), "events": count}


def gaps(reader: Reader, window: PlotRange, scan: str) -> Iterator[dict[str, Any]]:
    """Those that touch the window. A gap is recorded after the time that it covers."""
    rows = _ask(
        reader,
        "SELECT min(first), max(last), sum(count), min(message), count(DISTINCT message) FROM ("
        " SELECT time_us, message, json_extract(details, '$.from') AS first,"
        "  json_extract(details, '$.to') AS last, json_extract(details, '$.count') AS count"
        f" FROM (SELECT * FROM events WHERE {_IN_WINDOW} UNION ALL SELECT * FROM"
        "  (SELECT * FROM events WHERE time_us >= :end ORDER BY time_us LIMIT :beyond))"
        " WHERE kind = 'gap' AND source = :scan"
        ") WHERE first < :end_text AND last >= :start_text"
        " GROUP BY CAST((julianday(first) - 2440587.5) * 86400e6 / :step AS INTEGER) ORDER BY 1",
        window,
        scan=scan,
        beyond=_EVENTS_BEFORE_GAP,
        start_text=iso(window.start_us),
        end_text=iso(window.end_us),
    )
    for first, last, count, message, reasons in rows:
        reason = message + (", and other reasons" if reasons > 1 else "")
        yield {"scan": scan, "from": first, "to": last, "count": count, "message": reason}


def newest_events(reader: Reader, before_id: int, count: int) -> list[dict[str, Any]]:
    rows = reader.connection.execute(
        "SELECT id, time_us, kind, source, message, details FROM events"
        " WHERE id < ? ORDER BY id DESC LIMIT ?",
        (before_id, count),
    ).fetchall()
    return [
        {**Event(time_us, kind, source, message, orjson.loads(details)).as_dict(), "id": event_id}
        for event_id, time_us, kind, source, message, details in rows
    ]
