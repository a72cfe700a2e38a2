"""Finds what is wired, for `daqd init`."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from daqd_drivers.e1419a.detection import FILTERED_RISE_S
from daqd_drivers.e1419a.digital import FIRST_FREQUENCY_S, is_whole
from daqd_drivers.e1419a.layout import FrameFormat
from daqd_drivers.e1419a.lines import input_lines, watch
from daqd_drivers.e1419a.module import NO_READING_ABOVE, Module
from daqd_drivers.e1419a.offsets import wait
from daqd_drivers.e1419a.plugons import plugon_for
from daqd_drivers.e1419a.run import burst
from daqd_drivers.e1419a.settings import InputSetting
from daqd_drivers.errors import OccupiedError, RefusedError
from daqd_drivers.interface import Host, Wired

_FLOATING_VOLTS = 0.01  # with no detection, less than this may be an open input
_TICK_S = 0.0073  # which samples 50, 60 and 400 Hz at every phase
_SAMPLES = 41
# More AC than both of these is the signal itself, or hum on a loose wire.
_HUM_VOLTS = 1e-3
_HUM_OF_DC = 0.2


def reset_would_harm(module: Module, modules: Mapping[int, str], read: Collection[int] = ()) -> str:
    """Why the module should not be reset unasked, if there is a reason.

    `read` has the positions whose inputs the config reads: each connect resets those anyway.
    """
    if harm := module.busy():
        return harm
    for first, model in modules.items():
        if not (plugon := plugon_for(model)).outputs or first in read:
            continue
        if not (plugon.isolated and all(module.is_switched_to_input(first + n) for n in range(8))):
            return f"a reset may move the outputs of its {model}"
    return ""


def plain_settings(modules: Mapping[int, str]) -> dict[int, InputSetting]:
    """Every input there is, as autoranged volts."""
    return {
        first + offset: InputSetting(plugon, plugon.gains[0], plugon.filters_hz[0], None)
        for first, model in modules.items()
        for plugon in [plugon_for(model)]
        for offset in plugon.inputs
    }


def survey(module: Module, modules: Mapping[int, str], host: Host, disturb: bool) -> list[Wired]:
    """No current source is switched on, so a resistance shows as a wired input near 0 V."""
    if not disturb and (harm := reset_would_harm(module, modules)):
        raise OccupiedError(f"finding the wired inputs would reset the E1419A, but {harm}")
    wired = [*_analog(module, modules, host), *_digital(module, modules, host)]
    return sorted(wired, key=lambda each: each.input)


def _analog(module: Module, modules: Mapping[int, str], host: Host) -> Iterator[Wired]:
    if not (settings := plain_settings(modules)):
        return
    layout = FrameFormat(tuple(settings), _TICK_S, sample_interval_s=40e-6)
    module.set_up(layout, settings)
    module.switch_detection((n for n in settings if settings[n].plugon.detects_open), on=True)
    if any(each.filter_hz for each in settings.values()):
        wait(host, FILTERED_RISE_S)
    frames = burst(module, layout, host, _SAMPLES, whole=True)
    tripped = module.overvoltage
    module.reset()
    if tripped:
        raise RefusedError("an input of the E1419A has an overvoltage: remove it, and try again")
    for channel, readings in zip(layout.channels, frames.T, strict=False):
        if wired := _judge(channel, readings, settings[channel]):
            yield wired


def _judge(channel: int, readings: NDArray[np.float32], setting: InputSetting) -> Wired | None:
    if not (readings < NO_READING_ABOVE).any():  # where detection pulls an open input
        return None
    if not (np.abs(readings) < NO_READING_ABOVE).all():
        return Wired(channel, None, None)
    volts, ac_volts = float(readings.mean(dtype=np.float64)), float(readings.std(dtype=np.float64))
    if ac_volts > max(_HUM_VOLTS / min(setting.gain, 1), _HUM_OF_DC * abs(volts)):
        return Wired(channel, None, None, ac_volts=ac_volts)
    telling = setting.plugon.detects_open or abs(volts) > _FLOATING_VOLTS
    return Wired(channel, volts, None) if telling else None


def _digital(module: Module, modules: Mapping[int, str], host: Host) -> Iterator[Wired]:
    """A line that rests where an open one does cannot be told from one."""
    if not (lines := input_lines(module, modules)):
        return
    levels = watch(module, lines, "digital", host, 0.2)
    counting = {line: plugon for line, plugon in lines.items() if plugon.counts}
    hertz = watch(module, counting, "hertz", host, FIRST_FREQUENCY_S)
    module.reset()
    for line, plugon in lines.items():
        open_level = 0 if plugon.isolated else 2**plugon.bits - 1
        if line in hertz and 0 < hertz[line][-1] < NO_READING_ABOVE:
            yield Wired(line, None, None, hertz=float(hertz[line][-1]))
        elif (levels[line] != open_level).any() and is_whole(levels[line], plugon.bits).all():
            yield Wired(line, None, None, digital=int(levels[line][-1]))
