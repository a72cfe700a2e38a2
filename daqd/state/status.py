"""The status as JSON: what `daqd status --json` prints, and the page and the metrics read."""

from typing import Any

from daqd.core.records import Position
from daqd.core.times import iso
from daqd.state.records import Status


def status_json(status: Status) -> dict[str, Any]:
    """Encode it with `daqd.core.jsontext.dumps`."""
    channels = _channels(status)
    problems = _problems(status, channels)
    return {
        "site": status.site,
        "running": status.started_us is not None,
        "healthy": not problems,
        "problems": problems,
        "time": iso(status.time_us),
        "started": _time(status.started_us),
        "pid": status.pid,
        "health": {
            part: {"ok": health.ok, "message": health.message, "since": iso(health.since_us)}
            for part, health in status.health.items()
        },
        "scans": {name: _scan(status, name) for name in status.scans},
        "channels": channels,
        "alarms": {name: vars(alarm) for name, alarm in status.alarms.items()},
    }


def _time(time_us: int | None) -> str | None:
    return None if time_us is None else iso(time_us)


def _scan(status: Status, name: str) -> dict[str, Any]:
    position = status.positions.get(name, Position())
    return {
        "instrument": status.scans[name].instrument,
        "period": status.scans[name].period_s,
        "seq": position.last_seq,
        "unpublished": position.last_seq - position.published_seq,
        "missed": None if status.started_us is None else status.missed.get(name, 0),
        "paused": _time(status.paused_us.get(name)),
    }


def _channels(status: Status) -> dict[str, dict[str, Any]]:
    channels = {}
    for scan, outline in status.scans.items():
        if (latest := status.latest.get(scan)) is None:
            continue
        stale = status.is_stale(scan)
        for name, reading in latest.readings().items():
            if name in outline.channels:
                reason = None if reading["quality"] == "good" else latest.reasons.get(name)
                channels[name] = {"scan": scan, **reading, "reason": reason, "stale": stale}
                if name in outline.decimals:
                    channels[name]["decimals"] = outline.decimals[name]
    return channels


def _problems(status: Status, channels: dict[str, dict[str, Any]]) -> list[str]:
    if status.started_us is None:
        return ["daqd is not running"]
    problems = [f"{part}: {one.message}" for part, one in status.health.items() if not one.ok]
    for name, outline in status.scans.items():
        instrument = status.health.get(f"instrument/{outline.instrument}")
        if name in status.paused_us:
            problems.append(f"scan {name}: paused since {iso(status.paused_us[name])}")
        elif instrument and instrument.ok and name in status.latest and status.is_stale(name):
            problems.append(f"scan {name}: no reading since {iso(status.latest[name].time_us)}")
    problems += [
        f"alarm {name}: {alarm.message}"
        for name, alarm in status.alarms.items()
        if alarm.state == "raised"
    ]
    problems += [
        f"channel {name}: {reading['quality']}"
        for name, reading in channels.items()
        if reading["quality"] not in ("good", "missing")  # why it is missing is listed above
    ]
    return problems
