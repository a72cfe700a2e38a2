from typing import Annotated

import typer

from daqd.cli.options import ConfigPath, OfSimulation


def command(
    name: Annotated[str, typer.Argument(help="An alarm, a channel or an instrument.")],
    config: ConfigPath = None,
    sim: OfSimulation = False,
) -> None:
    """Acknowledge an alarm, or accept a suspect channel or a changed instrument as it now is.

    Example: daqd ack too_hot
    """
    from daqd.config.locate import locate_store
    from daqd.service.control import ask

    typer.echo(ask(locate_store(config, sim), "ack", name=name), err=True)
