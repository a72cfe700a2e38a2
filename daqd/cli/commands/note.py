from typing import Annotated

import typer

from daqd.cli.options import ConfigPath, OfSimulation
from daqd.core.errors import UsageError

_LONGEST_CHARACTERS = 4000


def command(
    text: Annotated[list[str], typer.Argument(metavar="TEXT")],
    config: ConfigPath = None,
    sim: OfSimulation = False,
) -> None:
    """Add a note to the event record.

    Example: daqd note "swapped the probe in top"
    """
    from daqd.config.locate import locate_store
    from daqd.service.client import record_event

    note = " ".join(text).strip()
    if not 0 < len(note) <= _LONGEST_CHARACTERS:
        raise UsageError(f"a note has 1 to {_LONGEST_CHARACTERS} characters; this has {len(note)}")
    record_event(locate_store(config, sim), "note", "operator", note)
    typer.echo("noted", err=True)
