"""The command line. Each command is the `command` function of the module with its name.

Those modules import what is heavy inside the function, so that `--help` stays quick.
"""

import importlib
import io
import os
import pkgutil
import sys
from typing import Annotated

import typer

from daqd.cli.completion import offer_values
from daqd.core.errors import DaqdError
from daqd.core.system import NeedsLinuxError, is_linux

_COMMANDS_PACKAGE = "daqd.cli.commands"


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"daqd {version('daqd')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Log thermocouples, RTDs and thermistors from a scanner, to SQLite and MQTT.

    Example: daqd demo --for 20s
    """


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    for found in pkgutil.iter_modules(importlib.import_module(_COMMANDS_PACKAGE).__path__):
        module = importlib.import_module(f"{_COMMANDS_PACKAGE}.{found.name}")
        settings = getattr(module, "CONTEXT_SETTINGS", None)
        parser = getattr(module, "COMMAND_CLASS", None)
        offer_values(module.command)
        app.command(found.name.rstrip("_"), cls=parser, context_settings=settings)(module.command)
    return app


def _run_command() -> None:
    try:
        build_app()(prog_name="daqd")
    except (ImportError, AttributeError, NotImplementedError):
        # These are how Python says that the system lacks a module, a constant or a call.
        if is_linux():
            raise
        raise NeedsLinuxError from None


def main() -> None:
    # daqd does no linear algebra, and idle BLAS threads cost start-up time and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding == "ascii":
        sys.stdout.reconfigure(encoding="utf-8")  # a service's bare locale has no °
    try:
        _run_command()
    except DaqdError as error:
        print(f"daqd: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"daqd: {where}{error.strerror or error}", file=sys.stderr)
        sys.exit(1)
