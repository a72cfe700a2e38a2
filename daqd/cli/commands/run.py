import contextlib
from pathlib import Path
from typing import Annotated

import typer

from daqd.cli.options import ConfigPath, Duration
from daqd.cli.signals import stop_quietly_until_running
from daqd.core.errors import UsageError
from daqd.core.system import require_linux


def command(
    bench: Annotated[
        Path | None,
        typer.Argument(metavar="[BENCH]", help="After --sim: what is wired to the instruments."),
    ] = None,
    config: ConfigPath = None,
    duration: Duration = None,
    sim: Annotated[
        bool, typer.Option("--sim", help="Simulate the instruments, in a store and site apart.")
    ] = False,
    trace: Annotated[
        bool, typer.Option("--trace", envvar="DAQD_TRACE", help="Log the instruments' traffic.")
    ] = False,
) -> None:
    """Scan, log and publish until stopped.

    Example: daqd run -c furnace.toml --sim --for 1min
    """
    require_linux()
    stop_quietly_until_running()
    from daqd.cli.durations import parse_for
    from daqd.config.file import find_config
    from daqd.service.foreground import run_daemon
    from daqd.service.logs import configure_logs
    from daqd.store.library import sqlite_caution

    if bench and not sim:
        raise UsageError(f"a bench file goes after --sim, and a config after -c: -c {bench}")
    if caution := sqlite_caution():
        typer.echo(f"daqd: {caution}", err=True)
    configure_logs()
    with contextlib.ExitStack() as stack:
        path = find_config(config)
        run_daemon(stack, path, parse_for(duration), simulated=sim, bench=bench, trace=trace)
