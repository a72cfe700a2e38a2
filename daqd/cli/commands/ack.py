from typing import Annotated

import typer

from daqd.cli.options import ConfigPath, OfSimulation
from daqd.core.errors import UsageError


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="An alarm, a channel or an instrument.")
    ] = None,
    pruning: Annotated[
        bool, typer.Option("--pruning", help="Apply a shortened keep or max_size now.")
    ] = False,
    config: ConfigPath = None,
    sim: OfSimulation = False,
) -> None:
    """Acknowledge an alarm, or accept a suspect channel or a changed instrument as it now is.

    Example: daqd ack too_hot
    """
    from daqd.service.client import daemon_store
    from daqd.service.control import ask

    if pruning == (name is not None):
        raise UsageError("give either the name of an alarm, channel or instrument, or --pruning")
    store = daemon_store(config, sim)
    typer.echo(ask(store, "ack_pruning") if pruning else ask(store, "ack", name=name), err=True)
