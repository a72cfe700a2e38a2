from typing import Annotated

import typer

from daqd.cli.options import AsJson, ConfigPath, OfSimulation, StorePath


def command(
    channel: Annotated[str, typer.Argument(metavar="CHANNEL")],
    config: ConfigPath = None,
    as_json: AsJson = False,
    sim: OfSimulation = False,
    store: StorePath = None,
) -> None:
    """Show a channel's latest reading step by step, with its uncertainty.

    Example: daqd explain top
    """
    from daqd.analysis.explanation import as_text, explain
    from daqd.analysis.readings import latest_loop, latest_reading, reason_for
    from daqd.config.locate import locate_source
    from daqd.core.jsontext import dumps
    from daqd.store.reader import reading

    source = locate_source(config, store, sim)
    with reading(source.store) as reader:
        latest = latest_reading(reader, channel, source.config or source.store)
        found = explain(latest, reason_for(reader, latest), latest_loop(reader, latest))
    print(dumps(found).decode() if as_json else "\n".join(as_text(found)))
