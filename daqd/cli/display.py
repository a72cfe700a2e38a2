"""A status, as `status` and `tail` show it."""

from datetime import datetime
from typing import Any

from rich.console import Group
from rich.table import Table
from rich.text import Text

from daqd.analysis.amounts import format_value

_STYLES = {"good": "green", "suspect": "yellow"}


def _age(then: str, now: str) -> str:
    age_s = max(0.0, (datetime.fromisoformat(now) - datetime.fromisoformat(then)).total_seconds())
    for unit, size_s in (("d", 86400), ("h", 3600), ("min", 60)):
        if age_s >= 2 * size_s:
            return f"{age_s / size_s:.0f} {unit}"
    return f"{age_s:.0f} s"


def _quality(reading: dict[str, Any], running: bool) -> Text:
    word = reading["quality"]
    if running and reading.get("stale") and word != "missing":
        return Text(f"stale, was {word}", "red")
    return Text(word, _STYLES.get(word, "red"))


def _table(*titles: str) -> Table:
    table = Table(box=None, pad_edge=False, header_style="dim")
    for title in titles:
        right = title in ("value", "age", "stored", "unpublished", "missed")
        table.add_column(title, justify="right" if right else "left", overflow="fold")
    return table


def render(status: dict[str, Any]) -> Group:
    """Everything that the user wrote goes in as `Text`, so that none of it is read as markup."""
    state = "running" if status["running"] else "not running; these are the last stored values"
    verdict = ("healthy", "bold green") if status["healthy"] else ("NOT HEALTHY", "bold red")
    health, scans = (
        _table("part", "state", ""),
        _table("scan", "stored", "unpublished", "missed", ""),
    )
    channels, alarms = (
        _table("channel", "value", "quality", "age", ""),
        _table("alarm", "state", ""),
    )
    for part, one in status["health"].items():
        word = Text("ok", "green") if one["ok"] else Text("FAULT", "red")
        health.add_row(Text(part), word, Text(one["message"]))
    for name, scan in status["scans"].items():
        counts = (
            "-" if scan[key] is None else str(scan[key]) for key in ("seq", "unpublished", "missed")
        )
        scans.add_row(Text(name), *counts, Text("PAUSED" if scan.get("paused") else "", "red"))
    for name, one in status["channels"].items():
        channels.add_row(
            Text(name),
            Text(format_value(one["value"], one["unit"], one.get("decimals"))),
            _quality(one, status["running"]),
            _age(one["time"], status["time"]),
            Text(one.get("reason") or ""),
        )
    for name, alarm in status["alarms"].items():
        raised = alarm["state"] == "raised"
        note = alarm["message"] + " (acknowledged)" * alarm["acknowledged"] if raised else ""
        alarms.add_row(Text(name), Text("RAISED", "red") if raised else Text("clear"), Text(note))
    parts: list[Text | Table] = [Text.assemble(f"{status['site']}: {state}, ", verdict)]
    for table in (health, scans, alarms, channels):
        parts += [Text(), table] * bool(table.rows)
    return Group(*parts)
