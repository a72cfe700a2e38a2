from typing import Annotated

import typer

from daqd.cli.options import ConfigPath, End, OfSimulation, Start, Zone
from daqd.core.errors import UsageError


def command(
    config: ConfigPath = None,
    start: Start = None,
    end: End = None,
    scan: Annotated[str | None, typer.Option(help="Only this scan. Default: all.")] = None,
    tz: Zone = None,
    sim: OfSimulation = False,
) -> None:
    """Publish a stored range again, for a subscriber that missed it.

    Example: daqd resend --from "2026-12-01 14:00" --to "2026-12-01 16:00"
    """
    from daqd.config.load import load_config
    from daqd.core.when import parse_range, parse_zone
    from daqd.mqtt.resend import resend_range

    if start is None and end is None:
        raise UsageError("give the range with --from, --to or both, such as --from 2h")
    count = resend_range(load_config(config, sim), scan, *parse_range(start, end, parse_zone(tz)))
    typer.echo(f"{count} scans published again", err=True)
