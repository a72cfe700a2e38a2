from typing import Annotated

import typer

from daqd.cli.options import ConfigPath, OfSimulation
from daqd.core.errors import DaqdError, UsageError


def command(
    channel: Annotated[str, typer.Argument(metavar="CHANNEL")],
    tolerance: Annotated[
        float, typer.Option(metavar="K", help="How far from its reference it may read, shorted.")
    ] = 0.5,
    config: ConfigPath = None,
    sim: OfSimulation = False,
) -> None:
    """Guide you through shorting a thermocouple's terminals. Exits 1 unless it passes.

    Example: daqd zonetest top
    """
    from daqd.config.file import find_config
    from daqd.service.client import daemon_store
    from daqd.service.zone_test import ZoneTest

    if not 0 < tolerance <= 10:
        raise UsageError("--tolerance must be above 0 and at most 10 K")
    try:
        passed = ZoneTest(daemon_store(config, sim), find_config(config), channel, tolerance).run()
    except KeyboardInterrupt:
        raise DaqdError("interrupted. Remove the short, if it is in place") from None
    raise typer.Exit(0 if passed else 1)
