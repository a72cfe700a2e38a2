from typing import Annotated

import typer

from daqd.cli.options import AsJson, ConfigPath, OfSimulation


def command(
    channel: Annotated[str, typer.Argument(metavar="CHANNEL")],
    config: ConfigPath = None,
    as_json: AsJson = False,
    sim: OfSimulation = False,
) -> None:
    """Show a channel's latest reading step by step, with its uncertainty.

    Example: daqd explain top
    """
    from daqd.analysis.explanation import as_text, explain
    from daqd.analysis.readings import latest_loop, latest_reading, reason_for
    from daqd.config.file import find_config
    from daqd.config.locate import locate_store
    from daqd.core.jsontext import dumps
    from daqd.store.reader import reading

    with reading(locate_store(config, sim)) as reader:
        latest = latest_reading(reader, channel, find_config(config))
        found = explain(latest, reason_for(reader, latest), latest_loop(reader, latest))
    print(dumps(found).decode() if as_json else "\n".join(as_text(found)))
