from pathlib import Path
from typing import Annotated

import typer

from daqd.cli.options import ConfigPath, output_path


def command(
    bench: Annotated[Path | None, typer.Argument(metavar="[BENCH]", help="After --sim.")] = None,
    config: ConfigPath = None,
    sim: Annotated[bool, typer.Option("--sim", help="Try it on the simulator.")] = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            parser=output_path,
            help="Also write the report here, with the traffic and no secrets.",
        ),
    ] = None,
) -> None:
    """Try daqd's assumptions on the connected instruments, and print a report to send us.

    Stop the daemon first. No output is switched, no calibration stored and no reading erased.
    Exits 1 if an assumption fails. Example: daqd selftest -c furnace.toml -o report.txt
    """
    from daqd.service.selftest import selftest

    raise typer.Exit(0 if selftest(config, sim, bench, output) else 1)
