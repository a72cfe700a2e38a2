from pathlib import Path
from typing import Annotated

import typer

from daqd.cli.options import ConfigPath


def _option(name: str, metavar: str, help: str) -> object:
    return typer.Option(name, metavar=metavar, help=help)


def command(
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="A channel list or an export.")
    ] = None,
    config: ConfigPath = None,
    zone: Annotated[
        str | None,
        _option("--tz", "ZONE", "Of the logger's clock: Europe/Berlin, local, UTC or +01:00."),
    ] = None,
    dates: Annotated[
        str | None, _option("--dates", "dmy|mdy|ymd", "Where the file does not prove the order.")
    ] = None,
    start: Annotated[
        str | None, _option("--start", "T", "When the run began, if its times are elapsed ones.")
    ] = None,
    instrument: Annotated[
        str | None, _option("--instrument", "NAME", "Which of the config's instruments it was.")
    ] = None,
    decimal: Annotated[
        str | None, _option("--decimal", ".|,", "The decimal mark, where that is in doubt.")
    ] = None,
    encoding: Annotated[
        str | None, _option("--encoding", "NAME", "The code page, such as cp1250.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would be done, and write nothing.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Import an export although it contradicts the config.")
    ] = False,
    undo: Annotated[
        bool, typer.Option("--undo", help="Take the last import back out of the store.")
    ] = False,
) -> None:
    """Turn a channel list (CSV) into a config, or a BenchLink export into a config and history.

    The config is written if it is absent, and never overwritten. Importing twice adds nothing.

    Example: daqd import run7.csv -c furnace.toml --tz Europe/Berlin --dates dmy
    """
    from daqd.config.file import find_config
    from daqd.core.errors import UsageError
    from daqd.core.wording import printable
    from daqd.importing.job import import_file, undo_import
    from daqd.importing.logfile import Hints
    from daqd.importing.stamps import ORDERS

    def say(message: str) -> None:
        typer.echo(printable(message), err=True)

    if undo:
        undo_import(file, find_config(config), dry_run, say)
        return
    if file is None:
        raise UsageError("give a FILE to import, or --undo to take the last import back")
    dates = dates and dates.lower()
    if dates not in (None, *ORDERS):
        raise UsageError(f"--dates takes one of {', '.join(ORDERS)}")
    if decimal not in (None, ".", ","):
        raise UsageError('--decimal takes "." or ","')
    try:
        path = find_config(config)
    except UsageError:
        path = Path("daqd.toml")
    hints = Hints(zone, dates, decimal, encoding, start, instrument, force)
    import_file(file, path, hints, dry_run, say)
