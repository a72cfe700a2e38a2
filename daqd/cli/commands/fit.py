"""`daqd fit`."""

from pathlib import Path
from typing import Annotated

import typer


def _text(help_text: str, metavar: str, *names: str) -> object:
    return typer.Option(*names, help=help_text, metavar=metavar)


def command(
    kind: Annotated[str, typer.Argument(help="rtd, thermistor, sprt or thermocouple.")],
    file: Annotated[Path, typer.Argument(help="A CSV file of temperatures and signals.")],
    name: Annotated[str, _text("The new sensor's name.", "NAME")] = "calibrated",
    letter: Annotated[str | None, _text("A thermocouple's type.", "TYPE", "--type")] = None,
    reference: Annotated[
        str | None, _text("A thermocouple's reference junction. Default: 0 °C.", "°C")
    ] = None,
    subrange: Annotated[
        list[int] | None,
        typer.Option(min=1, max=11, metavar="N", help="An SPRT's sub-range. Give one or two."),
    ] = None,
    rtpw: Annotated[
        float | None, _text("An SPRT's resistance at 0.01 °C, if no point gives it.", "OHMS")
    ] = None,
    max_residual: Annotated[
        float | None, _text("Refuse a fit that misses a point by more than this.", "°C")
    ] = None,
    unit: Annotated[str | None, _text("The temperatures' unit: C, F, K or R.", "UNIT")] = None,
    signal: Annotated[str | None, _text("The signals' unit, such as ohm or mV.", "UNIT")] = None,
    temperature_column: Annotated[str | None, _text("Its title or number.", "COLUMN")] = None,
    signal_column: Annotated[str | None, _text("Its title or number.", "COLUMN")] = None,
    decimal: Annotated[str | None, _text("The decimal mark: a point or a comma.", "MARK")] = None,
) -> None:
    """Fit a sensor's coefficients to calibration points, and print its table for the config.

    Units are read from the file's header, as in "T (°C),R (ohm)".

    Example: daqd fit rtd points.csv --name prt_0417
    """
    from daqd.analysis.fit import FitRequest, fit_file

    columns = {
        "unit": unit,
        "signal": signal,
        "temperature_column": temperature_column,
        "signal_column": signal_column,
        "decimal": decimal,
    }
    request = FitRequest(kind, name, letter, reference, subrange or [], rtpw, max_residual)
    print(fit_file(file, request, {key: value for key, value in columns.items() if value}))
