import typer

from daqd.cli.options import ConfigPath, OfSimulation


def command(config: ConfigPath = None, sim: OfSimulation = False) -> None:
    """Make the running daemon apply its changed config. A bad one is refused.

    Example: daqd reload -c furnace.toml
    """
    from daqd.service.client import daemon_store
    from daqd.service.control import ask

    typer.echo(ask(daemon_store(config, sim), "reload"), err=True)
