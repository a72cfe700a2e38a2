"""The present, as the page and the metrics show it."""

import zlib
from typing import Any

from daqd.config.model import Config
from daqd.core.jsontext import dumps
from daqd.live import Live
from daqd.thermometry.units import TEMPERATURE_UNITS, symbol

_SLACK_S = 5.0  # a scan carries the time at which it began, and takes a while to arrive


def stale_after_s(period_s: float) -> float:
    """By this age a newer reading should have come, even from a scan that fills its period."""
    return 2 * period_s + _SLACK_S


def status(live: Live) -> dict[str, Any]:
    """`setup` changes when the page should ask for the setup again."""
    return {**live.status(), "setup": zlib.crc32(dumps(live.config.document))}


def setup(config: Config) -> dict[str, Any]:
    scans = [
        {
            "name": name,
            "instrument": scan.table.instrument,
            "period": scan.period_s,
            "stale_after": stale_after_s(scan.period_s),
            "channels": [
                {
                    "name": channel.name,
                    "unit": channel.unit,
                    "description": channel.table.description,
                    "thermocouple": channel.is_thermocouple,
                }
                for channel in scan.channels
            ],
        }
        for name, scan in config.scans.items()
    ]
    symbols = {unit: symbol(unit) for unit in TEMPERATURE_UNITS}
    return {"site": config.site, "simulated": config.simulated, "symbols": symbols, "scans": scans}
