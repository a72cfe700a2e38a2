"""How long a scan takes, and what each choice costs, in words for `daqd check`."""

from collections.abc import Iterator

from daqd_drivers.e1419a import layout
from daqd_drivers.e1419a.calibration import WARM_UP_S
from daqd_drivers.e1419a.detection import DIRECT_RECOVERY_S, FILTERED_RECOVERY_S, FILTERED_RISE_S
from daqd_drivers.e1419a.digital import FIRST_FREQUENCY_S
from daqd_drivers.e1419a.module import FIFO_VALUES
from daqd_drivers.e1419a.offsets import AVERAGING_S
from daqd_drivers.e1419a.options import E1419AOptions, Policy
from daqd_drivers.e1419a.plugons import APERTURE_S, DIGITAL_FUNCTIONS, RESISTANCES
from daqd_drivers.e1419a.scanner import RESTART_S
from daqd_drivers.e1419a.settings import BLOCK_AMPS, DETECTION_AMPS, LOW_AMPS, RANGES_VOLTS
from daqd_drivers.e1419a.specification import ASSUMED_LOOP_OHMS
from daqd_drivers.interface import Estimate
from daqd_drivers.options import format_duration
from daqd_drivers.plan import Plan

_VOLTS_PER_KELVIN = {"E": 61e-6, "J": 52e-6, "K": 40e-6, "T": 41e-6, "R": 6e-6, "S": 6e-6}
_THERMISTOR_PER_KELVIN = 0.044  # at 25 °C


def estimate(plan: Plan, options: E1419AOptions) -> Estimate:
    count = len(layout.columns(plan, options))
    scan_s = layout.shortest_steps(count, options) / layout.STEPS_PER_S
    notes = (
        *_traffic(plan, options, count),
        *_open_check(plan),
        *_offset_check(plan),
        *_large_resistances(plan),
        *_pulses(plan),
        *_calibration(plan, options),
    )
    return Estimate(scan_s, closures_per_scan=0, notes=notes)


def _traffic(plan: Plan, options: E1419AOptions, count: int) -> Iterator[str]:
    if steps := layout.tick_steps([plan], options):
        values_per_s = (count + 1) * layout.STEPS_PER_S / steps
        yield (
            f"the link must carry {4 * values_per_s / 1000:.3g} kB/s; the FIFO covers "
            f"{format_duration(round(FIFO_VALUES / values_per_s, 1))} of delay"
        )


def _gaps(plan: Plan, duration_s: float, gaps: str) -> str:
    if plan.period_s > duration_s + 1.5 * RESTART_S:
        return "it fits between scans, so none is lost"
    return f"it costs {gaps} of up to {format_duration(duration_s + RESTART_S)} on every channel"


def _open_check(plan: Plan) -> Iterator[str]:
    letters = {each.thermocouple for each in plan.inputs if each.thermocouple}
    if not letters:
        return
    if plan.open_check_s is None:
        yield "open check: never, so a broken thermocouple may read as a believable temperature"
    elif plan.open_check_s == 0:
        volts = DETECTION_AMPS * ASSUMED_LOOP_OHMS
        kelvins = ", ".join(
            f"{volts / _VOLTS_PER_KELVIN[letter]:.2g} K on type {letter}"
            for letter in sorted(letters & set(_VOLTS_PER_KELVIN)) or "K"
        )
        block_k = DETECTION_AMPS / BLOCK_AMPS / _THERMISTOR_PER_KELVIN
        yield (
            f"open check: always, with no gaps. Its current adds up to {volts * 1e6:.0f} µV per "
            f"{ASSUMED_LOOP_OHMS:g} Ω of loop ({kelvins}) on all 8 channels of a plug-on, and "
            f"{block_k:.2f} K to a block thermistor among them. "
            'open_check = "1 h" trades that error for gaps'
        )
        yield (
            f"on filtered plug-ons an open takes up to {FILTERED_RISE_S:g} s to show: readings are "
            "suspect for that long after a connect, and after a sudden fall to the block's "
            "temperature. A break that does not look like that can pass as good meanwhile"
        )
    else:
        every_s = plan.open_check_s

        def share(seconds: float) -> str:
            return f"{min(100, 100 * max(seconds, plan.period_s) / every_s):.3g} %"

        filtered_s = FILTERED_RISE_S + FILTERED_RECOVERY_S
        yield (
            f"open check: every {format_duration(every_s)}, so a break can pass as good for that "
            f"long; {_gaps(plan, 0.0, 'two gaps')}. All 8 channels of a plug-on are suspect for "
            f"{filtered_s:g} s if it is filtered ({share(filtered_s)} of readings), else for about "
            f"{DIRECT_RECOVERY_S:g} s ({share(DIRECT_RECOVERY_S)})"
        )


def _offset_check(plan: Plan) -> Iterator[str]:
    if not any(each.function in RESISTANCES for each in plan.inputs):
        return
    drift = "50 µV of change in thermal EMF is 0.1 Ω, or 0.27 K on a Pt100"
    if every_s := layout.offset_check_s(plan):
        yield (
            f"offset compensation: at start and every {format_duration(every_s)}; "
            f"{_gaps(plan, AVERAGING_S, 'one gap')} (a 7 Hz filter takes 0.8 s more). "
            f"In between, {drift}"
        )
    else:
        yield f"offset compensation: at start only. After that, {drift}"


def _large_resistances(plan: Plan) -> Iterator[str]:
    for each in plan.inputs:
        most_ohms = RANGES_VOLTS[-1] / (each.amplifier_gain or 1.0) / LOW_AMPS
        if each.function in RESISTANCES and (each.largest or 0.0) > most_ohms:
            yield (
                f"warning: {each.name} reads `overload` above {most_ohms / 1e3:.3g} kΩ at most, "
                "which its sensor can pass, and so does a break: narrow the sensor's range"
            )


def _pulses(plan: Plan) -> Iterator[str]:
    functions = {each.function for each in plan.inputs}
    if "count" in functions:
        yield (
            "counts: pulses are lost while the module is stopped for a check, for zeroing or for "
            'calibration, and each stop is an event. For no stops, write zero = "never" and '
            'offset_check = "never", and give open_check and calibrate no period'
        )
    if "hertz" in functions:
        yield (
            f"frequency: measured over {APERTURE_S:g} s, so a signal under {1 / APERTURE_S:g} Hz "
            f"may read 0 Hz; missing or suspect for {FIRST_FREQUENCY_S:g} s after each stop"
        )


def _calibration(plan: Plan, options: E1419AOptions) -> Iterator[str]:
    if all(each.function in DIGITAL_FUNCTIONS for each in plan.inputs):
        return
    yield _upkeep("calibration (*CAL?)", "calibrate", options.calibrate, "3 to 15 min")
    if options.calibrate == "never":
        yield "warning: the module runs uncalibrated, and may be outside its stated accuracy"
    else:
        yield "it is uncalibrated from a power-up, or a change of gain or range, to the next *CAL?"
    yield _upkeep("zeroing", "zero", options.zero, "a few seconds")


def _upkeep(name: str, key: str, policy: Policy, takes: str) -> str:
    if policy == "never":
        return f'{name}: never, though the stated accuracy assumes it; see {key} = "24 h"'
    if policy == "start":
        return f"{name}: once when daqd starts, which delays the first scan by {takes}"
    return (
        f"{name}: {format_duration(min(policy, WARM_UP_S))} after daqd starts, then every "
        f"{format_duration(policy)}; scanning stops for {takes}"
    )
