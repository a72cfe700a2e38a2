import typer

from daqd.cli.options import ConfigPath, OfSimulation, ScanOrAll


def command(scan: ScanOrAll = None, config: ConfigPath = None, sim: OfSimulation = False) -> None:
    """Log again after `daqd pause`.

    Example: daqd resume oven
    """
    from daqd.service.client import daemon_store
    from daqd.service.control import ask

    typer.echo(ask(daemon_store(config, sim), "resume", scan=scan), err=True)
