"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from daqd.core.errors import UsageError


def output_path(text: str) -> Path:
    """A Path drops a final slash, which would turn a missing folder into the name of a file."""
    if text.endswith("/") and not Path(text).is_dir():
        raise UsageError(f"there is no folder {text}")
    return Path(text)


ConfigPath = Annotated[
    Path | None,
    typer.Option(
        "--config",
        "-c",
        metavar="FILE",
        help="The config file. Default: $DAQD_CONFIG, ./daqd.toml, /etc/daqd/daqd.toml.",
    ),
]
StorePath = Annotated[
    Path | None,
    typer.Option("--store", metavar="FILE", help="Read this store or backup. It needs no config."),
]
OfSimulation = Annotated[
    bool, typer.Option("--sim", help="Use the store and daemon of `daqd run --sim`.")
]
Duration = Annotated[
    str | None, typer.Option("--for", metavar="TIME", help="Stop after this long, such as 8h.")
]
Start = Annotated[
    str | None,
    typer.Option("--from", metavar="T", help='Such as 2026-12-01, "2026-12-01 14:00" or 2h (ago).'),
]
End = Annotated[str | None, typer.Option("--to", metavar="T", help="Up to, but not including.")]
Zone = Annotated[
    str | None,
    typer.Option("--tz", metavar="ZONE", help="For times with no offset. Default: the PC's."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
ScanOrAll = Annotated[str | None, typer.Argument(metavar="[SCAN]", help="Default: every scan.")]
