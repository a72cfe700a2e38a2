"""What can be wrong with a scan once its driver has laid it out."""

from collections.abc import Sequence
from dataclasses import replace

from daqd.config.model import InstrumentConfig, Scan
from daqd.config.validation import Checker
from daqd.thermometry import sensor as built_in
from daqd_drivers.options import format_duration
from daqd_drivers.plan import Quantity

_FEWEST_PERIODS = {"rate": 2, "average": 1, "integral": 0}


def check_scans(checker: Checker, instrument: InstrumentConfig, scans: Sequence[Scan]) -> None:
    _check_periods(checker, instrument, scans)
    for scan in scans:
        _check_rebuilt(checker, scan)
        _check_bits(checker, scan)
        _check_windows(checker, scan)


def _check_periods(checker: Checker, instrument: InstrumentConfig, scans: Sequence[Scan]) -> None:
    slow = [scan for scan in scans if scan.estimate.scan_s > scan.period_s]
    for scan in slow:
        advice = "lengthen it, or scan fewer channels, or integrate for less time"
        if (quicker_s := _one_sweep_s(instrument, scan)) < scan.estimate.scan_s:
            advice += f". With sweeps = 1 it takes {_rounded(quicker_s)}"
        checker.problem(
            f"scans.{scan.name}.every",
            f"{format_duration(scan.period_s)} is shorter than the "
            f"{_rounded(scan.estimate.scan_s)} that this scan takes: {advice}",
        )
    if not slow and (load := sum(scan.estimate.scan_s / scan.period_s for scan in scans)) > 1:
        helps = sum(_one_sweep_s(instrument, scan) / scan.period_s for scan in scans) <= 1
        checker.problem(
            f"instruments.{instrument.name}",
            f"its scans ({', '.join(scan.name for scan in scans)}) together need {load:.0%} of "
            f"its time: lengthen a period{', or give them sweeps = 1' * helps}",
        )


def _rounded(seconds: float) -> str:
    return format_duration(float(f"{seconds:.3g}"))


def _one_sweep_s(instrument: InstrumentConfig, scan: Scan) -> float:
    plan = replace(scan.plan, sweeps=1)
    if instrument.offline.objections([plan]):
        return scan.estimate.scan_s
    return instrument.offline.estimate(plan).scan_s


def _check_bits(checker: Checker, scan: Scan) -> None:
    widths = {column.input: column.bits for column in scan.layout.columns}
    for channel in scan.channels:
        bits = widths.get(channel.input or -1)
        if channel.table.bit is not None and bits and channel.table.bit >= bits:
            message = f"input {channel.input} has bits 0 to {bits - 1}"
            checker.problem(f"{channel.key}.bit", message if bits > 1 else "must be 0, or left out")


def _check_windows(checker: Checker, scan: Scan) -> None:
    for key, formula in {c.key: c.formula for c in scan.channels if c.formula}.items():
        for recall in formula.recalls:
            periods = _FEWEST_PERIODS[recall.function]
            if recall.seconds < periods * scan.period_s:
                checker.problem(
                    f"{key}.formula",
                    f"{recall.text} needs at least {format_duration(periods * scan.period_s)}, "
                    f"since the scan is every {format_duration(scan.period_s)}",
                )


def _check_rebuilt(checker: Checker, scan: Scan) -> None:
    """The firmware's internal junction cancels on the host only for the type that it was told."""
    told = {
        column.input: column.thermocouple
        for column in scan.layout.columns
        if column.quantity is Quantity.THERMOCOUPLE_CELSIUS and column.junction_c is None
    }
    for channel in scan.channels:
        if channel.input in told and (letter := told[channel.input]) and channel.sensor:
            slope_ratio = channel.sensor.sensitivity(25.0) / built_in(letter).sensitivity(25.0)
            if channel.reference is not None or not abs(slope_ratio - 1) < 0.02:
                checker.problem(
                    channel.key,
                    "a scan that is buffered, or has one sweep, needs a shorted spare channel in "
                    "this module for this thermocouple: name it in the instrument's "
                    "block = { input = … }",
                )
