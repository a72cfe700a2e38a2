import typer

from daqd.cli.options import AsJson, ConfigPath, OfSimulation, StorePath


def command(
    config: ConfigPath = None,
    as_json: AsJson = False,
    sim: OfSimulation = False,
    store: StorePath = None,
) -> None:
    """Show health and the latest values. Exits 1 if anything is unhealthy.

    Example: daqd status --json
    """
    import json
    import sys

    from rich.console import Console

    from daqd.cli.display import render
    from daqd.config.locate import named_store
    from daqd.service.client import daemon_store, site_status

    status = site_status(named_store(config, store, sim) or daemon_store(config, sim))
    if as_json:
        print(json.dumps(status, ensure_ascii=False))
    else:
        Console(width=None if sys.stdout.isatty() else 200).print(render(status))
    raise typer.Exit(0 if status["healthy"] else 1)
