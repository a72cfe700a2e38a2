from pathlib import Path
from typing import Annotated

import typer

from daqd.cli.options import ConfigPath, OfSimulation


def command(
    target: Annotated[str, typer.Argument(help="A new file, or a folder to put one in.")],
    config: ConfigPath = None,
    sim: OfSimulation = False,
) -> None:
    """Copy the store, consistently, even while the daemon writes to it.

    Example: daqd backup /mnt/archive/lab1.db
    """
    from daqd.config.locate import locate_store
    from daqd.errors import UsageError
    from daqd.store.backup import back_up

    if target.endswith("/") and not Path(target).is_dir():
        raise UsageError(f"there is no folder {target}")
    typer.echo(f"copied to {back_up(locate_store(config, sim), Path(target))}", err=True)
