from typing import Annotated

import typer

from daqd.cli.options import ConfigPath, OfSimulation


def command(
    text: Annotated[list[str], typer.Argument(metavar="TEXT")],
    config: ConfigPath = None,
    sim: OfSimulation = False,
) -> None:
    """Add a note to the event record.

    Example: daqd note "swapped the probe in top"
    """
    from daqd.service.client import add_note, daemon_store

    add_note(daemon_store(config, sim), " ".join(text))
    typer.echo("noted", err=True)
