"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ConfigPath = Annotated[
    Path | None,
    typer.Option(
        "--config",
        "-c",
        metavar="FILE",
        help="The config file. Default: $DAQD_CONFIG, ./daqd.toml, /etc/daqd/daqd.toml.",
    ),
]
