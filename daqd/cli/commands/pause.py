import typer

from daqd.cli.options import ConfigPath, OfSimulation, ScanOrAll


def command(scan: ScanOrAll = None, config: ConfigPath = None, sim: OfSimulation = False) -> None:
    """Stop logging until `daqd resume`. The slots are a gap, and alarms are raised.

    Example: daqd pause oven
    """
    from daqd.service.client import daemon_store
    from daqd.service.control import ask

    typer.echo(ask(daemon_store(config, sim), "pause", scan=scan), err=True)
