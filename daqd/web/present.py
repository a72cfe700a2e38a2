"""The present, as the page and the metrics show it."""

import zlib
from typing import Any

from daqd.config.model import Config
from daqd.core.jsontext import dumps
from daqd.state.present import State
from daqd.state.status import status_json
from daqd.thermometry.units import TEMPERATURE_UNITS, symbol


def status(state: State) -> dict[str, Any]:
    """`setup` changes when the page should ask for the setup again."""
    now = state.snapshot()
    return {**status_json(now), "setup": zlib.crc32(dumps(now.config.document))}


def setup(config: Config) -> dict[str, Any]:
    scans = [
        {
            "name": name,
            "instrument": scan.table.instrument,
            "period": scan.period_s,
            "stale_after": scan.too_old_s,
            "channels": [
                {
                    "name": channel.name,
                    "unit": channel.unit,
                    "description": channel.table.description,
                    "decimals": channel.decimals,
                    "thermocouple": channel.is_thermocouple,
                }
                for channel in scan.channels
            ],
        }
        for name, scan in config.scans.items()
    ]
    symbols = {unit: symbol(unit) for unit in TEMPERATURE_UNITS}
    return {"site": config.site, "simulated": config.simulated, "symbols": symbols, "scans": scans}
