from pathlib import Path
from typing import Annotated

import typer

from daqd.cli.options import ConfigPath, OfSimulation, StorePath, output_path


def command(
    target: Annotated[
        Path, typer.Argument(parser=output_path, help="A new file, or a folder to put one in.")
    ],
    config: ConfigPath = None,
    sim: OfSimulation = False,
    store: StorePath = None,
) -> None:
    """Copy the store, consistently, even while the daemon writes to it.

    Example: daqd backup /mnt/archive/lab1.db
    """
    from daqd.config.locate import locate_source
    from daqd.store.backup import back_up

    typer.echo(f"copied to {back_up(locate_source(config, store, sim).store, target)}", err=True)
