from pathlib import Path
from typing import Annotated

import typer

from daqd.cli.options import ConfigPath


def command(
    bench: Annotated[Path | None, typer.Argument(metavar="[BENCH]", help="After --sim.")] = None,
    config: ConfigPath = None,
    sim: Annotated[bool, typer.Option("--sim", help="Try it on the simulator.")] = False,
) -> None:
    """Try daqd's assumptions on the connected instruments, and print a report to send us.

    Stop the daemon first. No output is switched, no calibration stored and no reading erased.
    Exits 1 if an assumption fails. Example: daqd selftest -c furnace.toml > report.txt
    """
    import contextlib

    from daqd.config.load import load_config
    from daqd.core.errors import DaqdError
    from daqd.probing.selftest import print_report
    from daqd.service.control import NotRunningError, ask
    from daqd.service.simulation import pointed_at, simulator

    loaded = load_config(config, sim)
    with contextlib.ExitStack() as stack:
        if sim:
            loaded = pointed_at(loaded, stack.enter_context(simulator(loaded, bench)))
        else:
            with contextlib.suppress(NotRunningError):
                pid = ask(loaded.store.path, "status")["pid"]
                raise DaqdError(f"daqd (process {pid}) is using these instruments: stop it first")
        passed = print_report(loaded)
    raise typer.Exit(0 if passed else 1)
