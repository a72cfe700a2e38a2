"""`daqd fit`."""

from pathlib import Path
from typing import Annotated

import typer

from daqd.errors import UsageError

_KINDS = {
    "rtd": "rtd",
    "cvd": "rtd",
    "thermistor": "thermistor",
    "steinhart-hart": "thermistor",
    "sprt": "sprt",
    "thermocouple": "thermocouple",
}
_KIND_OF_OPTION = {"type": "thermocouple", "reference": "thermocouple"} | dict.fromkeys(
    ("subrange", "rtpw"), "sprt"
)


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
    import numpy as np

    from daqd.cli import calibration
    from daqd.cli.quantities import parse_reference_c, parse_unit
    from daqd.config.problems import suggest
    from daqd.config.sensors import check_name
    from daqd.tabular.points import read_points
    from daqd.thermometry import SensorError, define
    from daqd.thermometry.fitting import FitError

    if kind.casefold() not in _KINDS:
        raise UsageError(f'cannot fit "{kind}": {suggest(kind, dict.fromkeys(_KINDS.values()))}')
    kind = _KINDS[kind.casefold()]
    _check_options(kind, type=letter, reference=reference, subrange=subrange or None, rtpw=rtpw)
    for option, number in ("--rtpw", rtpw), ("--max-residual", max_residual):
        if number is not None and not number > 0:
            raise UsageError(f"{option} must be above zero")
    if decimal not in (None, ".", ","):
        raise UsageError('--decimal must be "." or ","')
    subranges = sorted(set(subrange or []))
    if len(subranges) > 2 or (len(subranges) == 2 and not subranges[0] <= 5 <= subranges[1]):
        raise UsageError("give one --subrange, or one from 1 to 5 and one from 5 to 11")
    reference_c = parse_reference_c(reference or "0")
    try:
        check_name(name)
        if letter and np.isnan(define({"kind": kind, "type": letter}).junction_signal(reference_c)):
            raise UsageError(f"--reference {reference} is outside the range of type {letter}")
    except SensorError as error:
        raise UsageError(str(error)) from None

    given = {
        "unit": unit and parse_unit(unit),
        "signal": signal and parse_unit(signal),
        "temperature_column": temperature_column,
        "signal_column": signal_column,
        "decimal": decimal,
    }
    points = read_points(
        file,
        {key: value for key, value in given.items() if value},
        spell=lambda key: f"--{key.replace('_', '-')}",
    )
    try:
        with np.errstate(all="ignore"):
            fit = calibration.fit_points(kind, points, letter or "", reference_c, subranges, rtpw)
        calibration.check_residuals(fit, points, max_residual)
    except FitError as error:
        raise UsageError(f"{file}: {error}") from None
    print(calibration.as_toml(name, fit, points))


def _check_options(kind: str, **options: object) -> None:
    for option, value in options.items():
        if value is not None and _KIND_OF_OPTION[option] != kind:
            raise UsageError(f"--{option} is only for `daqd fit {_KIND_OF_OPTION[option]}`")
        if not value and _KIND_OF_OPTION[option] == kind and option in ("type", "subrange"):
            raise UsageError(f"`daqd fit {kind}` needs --{option}")
