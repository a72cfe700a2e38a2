from pathlib import Path
from typing import Annotated

import typer

from daqd.cli.options import output_path


def command(
    resource: Annotated[
        str | None,
        typer.Argument(metavar="[RESOURCE]", help="A serial port, or any VISA resource."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            parser=output_path,
            help="Write the config here. Never overwrites.",
        ),
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Stop a running scan, and erase stored readings.")
    ] = False,
    framing: Annotated[
        str | None, typer.Option(metavar="8N1|7E1|7O1", help="RS-232 only. Default: 8N1.")
    ] = None,
    address: Annotated[
        str | None, typer.Option(metavar="N", help="The GPIB address behind a Prologix adapter.")
    ] = None,
    visa: Annotated[
        str | None, typer.Option(metavar="LIBRARY", help="A vendor's VISA: @ivi, or its path.")
    ] = None,
) -> None:
    """Find what is wired to an instrument, and write a first config for it.

    With no RESOURCE, list this PC's serial ports.

    Example: daqd init /dev/ttyUSB0 -o daqd.toml
    """
    from daqd.core.errors import UsageError
    from daqd.core.wording import printable
    from daqd.probing.probe import probe
    from daqd_drivers.link.discovery import serial_ports

    def say(message: str) -> None:
        typer.echo(printable(message), err=True)

    if resource is not None:
        keys = {"resource": resource, "framing": framing, "address": address, "visa": visa}
        given = {key: value for key, value in keys.items() if value is not None}
        probe(given, force, output, say)
        return
    if output:
        raise UsageError("-o needs a RESOURCE to write a config for: `daqd init` lists the ports")
    for port, description in (ports := serial_ports()).items():
        print(printable(f"{port}  {description}"))
    if not ports:
        say("This PC has no serial port. Is the adapter plugged in?")
    say("Next: daqd init RESOURCE -o daqd.toml")
    say("A RESOURCE may also be such as TCPIP0::HOST::5025::SOCKET or GPIB0::9::INSTR.")
