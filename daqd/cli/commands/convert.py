"""`daqd convert`."""

import re
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from daqd.cli.options import ConfigPath
from daqd.core.errors import UsageError


class _TakesNegativeValues(TyperCommand):
    """The parser would take -100c for a run of options, so it is given a true minus sign."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(ctx, [re.sub(r"^-(?=\.?\d)", "−", arg) for arg in args])


COMMAND_CLASS = _TakesNegativeValues


def _list_sensors(wanted: bool) -> None:
    if wanted:
        from daqd.thermometry.catalogue import built_in_specs, sensor

        for found in map(sensor, built_in_specs()):
            print(f"{found.name:14}{found.t_min_c:6.0f} to {found.t_max_c:4.0f} °C  {found.source}")
        raise typer.Exit


def command(
    sensor: Annotated[
        str, typer.Argument(help="A sensor, such as K or pt100; or ITS-90, IPTS-68 or IPTS-48.")
    ],
    values: Annotated[
        list[str] | None,
        typer.Argument(help="Such as 4.096mV, 138.5ohm, 12mA or 100C. Default: standard input."),
    ] = None,
    reference: Annotated[
        str | None,
        typer.Option(metavar="°C", help="A thermocouple's reference junction. Default: 0 °C."),
    ] = None,
    from_unit: Annotated[
        str | None, typer.Option("--from", metavar="UNIT", help="The unit of bare numbers.")
    ] = None,
    to: Annotated[
        str | None, typer.Option(metavar="UNIT", help="The result's unit, or the other scale.")
    ] = None,
    table: Annotated[
        str | None, typer.Option(metavar="FIRST:LAST:STEP", help="Print a table, as CSV.")
    ] = None,
    config: ConfigPath = None,
    _list: Annotated[
        bool,
        typer.Option(
            "--list", callback=_list_sensors, is_eager=True, help="List the built-in sensors."
        ),
    ] = False,
) -> None:
    """Convert a sensor's signal to a temperature and back, or one scale to another.

    Example: daqd convert K 4.096mV --reference 25

    Example: daqd convert pt100 --table 0:100:10C

    Example: daqd convert IPTS-68 1000C --to ITS-90
    """
    from daqd.analysis import conversion
    from daqd.analysis.amounts import parse_unit

    converter: conversion.ValueConverter
    if scale := conversion.scale_named(sensor):
        if reference:
            raise UsageError("--reference is for thermocouples")
        converter = conversion.BetweenScales(scale, to)
    else:
        found = conversion.named_sensor(sensor, config)
        converter = conversion.ThroughSensor(found, reference, to)
        for warning in found.warnings:
            print(f"daqd: warning: {found.name}: {warning}", file=sys.stderr)

    unit = parse_unit(from_unit, of_resistor=converter.of_resistor) if from_unit else None
    if table and values:
        raise UsageError("give values or --table, not both")
    if table:
        conversion.print_table(converter, table, unit)
    elif not values or values == ["-"]:
        conversion.print_values(converter, conversion.read_standard_input(converter, unit))
    else:
        # A unit may stand apart from its number: 4.096 mV.
        joined = re.sub(r"(?<=[\d.])\0(?=[^\d\0]+(\0|$))", " ", "\0".join(values)).split("\0")
        conversion.print_values(converter, [converter.read(value, unit) for value in joined])
