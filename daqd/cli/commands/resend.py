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
    import asyncio

    from daqd.config.load import load_config
    from daqd.core.when import parse_range, parse_zone
    from daqd.core.wording import suggest
    from daqd.mqtt.resend import resend
    from daqd.store.reader import reading

    if start is None and end is None:
        raise UsageError("give the range with --from, --to or both, such as --from 2h")
    loaded, span_us = load_config(config, sim), parse_range(start, end, parse_zone(tz))
    with reading(loaded.store.path) as reader:
        stored = list(reader.positions())
        if scan is not None and scan not in stored:
            raise UsageError(f'the store has no scan "{scan}"; {suggest(scan, stored)}')
        names = stored if scan is None else [scan]
        count = asyncio.run(resend(loaded, (b for n in names for b in reader.blocks(n, *span_us))))
    typer.echo(f"{count} scans published again", err=True)
