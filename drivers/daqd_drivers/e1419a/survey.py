"""Finds what is wired, for `daqd init`."""

from collections.abc import Mapping

import numpy as np

from daqd_drivers.e1419a.detection import FILTERED_RISE_S
from daqd_drivers.e1419a.layout import FrameFormat
from daqd_drivers.e1419a.module import NO_READING_ABOVE, Module
from daqd_drivers.e1419a.offsets import wait
from daqd_drivers.e1419a.plugons import plugon_for
from daqd_drivers.e1419a.run import burst
from daqd_drivers.e1419a.settings import InputSetting
from daqd_drivers.errors import LinkError, OccupiedError, RefusedError
from daqd_drivers.interface import Host, Wired

_FLOATING_VOLTS = 0.01  # with no detection, less than this may be an open input


def reset_would_harm(module: Module, modules: Mapping[int, str]) -> str:
    """Why the module should not be reset unasked, if there is a reason."""
    outputs = [model for model in modules.values() if plugon_for(model).outputs]
    return module.busy() or (f"a reset may move the outputs of its {outputs[0]}" if outputs else "")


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
    if not (settings := plain_settings(modules)):
        return []
    layout = FrameFormat(tuple(settings), tick_s=0.01, sample_interval_s=40e-6)
    module.set_up(layout, settings)
    module.switch_detection((n for n in settings if settings[n].plugon.detects_open), on=True)
    if any(each.filter_hz for each in settings.values()):
        wait(host, FILTERED_RISE_S)
    frames = burst(module, layout, host, 10)
    tripped = module.overvoltage
    module.reset()
    if tripped:
        raise RefusedError("an input of the E1419A has an overvoltage: remove it, and try again")
    if not len(frames):
        raise LinkError("the E1419A gave no readings")
    wired = []
    for channel, readings in zip(layout.channels, frames.T, strict=False):
        volts = float(np.sort(readings)[len(readings) // 2])
        telling = settings[channel].plugon.detects_open or abs(volts) > _FLOATING_VOLTS
        if volts < -NO_READING_ABOVE:  # detection pulls the other way, so this is a signal
            wired.append(Wired(channel, None, None))
        elif volts < NO_READING_ABOVE and telling:
            wired.append(Wired(channel, volts, None))
    return wired
