"""Alternating signals: what the AC converter, the counter and the DC converter make of them."""

import math
from typing import NamedTuple

from daqd_sim.agilent_34970a.settings import Channel
from daqd_sim.rig import Rig

# By the lowest frequency that a channel is told to expect.
AC_DELAY_S = {3.0: 7.0, 20.0: 1.0, 200.0: 0.12}
COUNTER_DELAY_S = {3.0: 0.6, 20.0: 0.3, 200.0: 0.1}
COUNTER_TIMEOUT_S = {3.0: 1.0, 20.0: 0.1, 200.0: 0.01}
_CORNER_HZ = {3.0: 0.3, 20.0: 1.2, 200.0: 4.8}  # fitted to each filter's low-frequency error

_TIME_CONSTANTS_IN_DELAY = 10
_BLOCKING_TIME_CONSTANT_S = 0.2
_LEAST_COUNTED_VOLTS = 0.01
_REJECTION_DB = ((10, 95.0), (2, 90.0), (1, 60.0))  # of mains, from so many whole cycles on


class Wave(NamedTuple):
    volts: float | None  # RMS; None where a bench gives a frequency alone
    amps: float
    hertz: float


def wave_on(rig: Rig, number: int, time_s: float) -> Wave:
    """Volts or amps with no stated frequency are from the mains."""
    wired = rig.wiring.connected(number)
    if wired is None:
        return Wave(0.0, 0.0, 0.0)
    volts, amps, hertz = (
        float(rig.wiring.value(profile, time_s))
        for profile in (wired.ac_volts, wired.ac_amps, wired.hertz)
    )
    if "hertz" not in wired.stated:
        return Wave(volts, amps, rig.setup.mains_hz)
    return Wave(volts if "ac_volts" in wired.stated else None, amps, hertz)


def filtered(rms: float, hertz: float, channel: Channel) -> float:
    """A signal below the filter's band reads low."""
    if not 0 < hertz < channel.bandwidth_hz:
        return rms
    return rms / math.hypot(1, _CORNER_HZ[channel.bandwidth_hz] / hertz)


def settled(rms: float, previous_rms: float, channel: Channel) -> float:
    """With less than the automatic delay, the converter is still on its way from the last value."""
    automatic_s = AC_DELAY_S[channel.bandwidth_hz]
    if channel.delay_s is None or channel.delay_s >= automatic_s:
        return rms
    left = math.exp(-_TIME_CONSTANTS_IN_DELAY * channel.delay_s / automatic_s)
    return rms + (previous_rms - rms) * left


def unblocked_volts(step_volts: float, delay_s: float) -> float:
    """What is left of a step in the DC level, which the converter takes for a signal."""
    return step_volts * math.exp(-delay_s / _BLOCKING_TIME_CONSTANT_S)


def counted_hertz(wave: Wave, channel: Channel, *, reads_below_limit: bool) -> float:
    """Zero for a signal that is missing, too small or too slow."""
    least_volts = _LEAST_COUNTED_VOLTS if channel.autorange else 0.1 * channel.range
    if wave.volts is not None and wave.volts < least_volts:
        return 0.0
    least_hz = channel.bandwidth_hz
    if reads_below_limit:
        least_hz = 1 / COUNTER_TIMEOUT_S[channel.bandwidth_hz]
    return wave.hertz if wave.hertz >= least_hz else 0.0


def residue(rig: Rig, rms: float, hertz: float, nplc: float) -> float:
    """The mean of a sine over a DC conversion that starts at any phase."""
    if not rms or not hertz:
        return 0.0
    half_angle = math.pi * hertz * nplc / rig.setup.mains_hz
    least = next((10 ** (-db / 20) for cycles, db in _REJECTION_DB if nplc >= cycles), 0.0)
    share = max(abs(math.sin(half_angle) / half_angle), least)
    return math.sqrt(2) * rms * share * math.sin(rig.random.uniform(0, math.tau))
