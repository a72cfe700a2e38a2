"""Looks at the digital plug-ons' inputs, for the survey and the self-test. It writes to none."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from daqd_drivers.e1419a.layout import FrameFormat
from daqd_drivers.e1419a.module import Module
from daqd_drivers.e1419a.plugons import PlugOn, plugon_for
from daqd_drivers.e1419a.run import burst
from daqd_drivers.e1419a.session import refusal
from daqd_drivers.e1419a.settings import digital_setting
from daqd_drivers.interface import Host
from daqd_drivers.plan import Function

TICK_S = 0.0193  # in step with no likely signal


def input_lines(module: Module, modules: Mapping[int, str]) -> dict[int, PlugOn]:
    """The lines and ports that are inputs after a reset, which this begins with."""
    lines = {
        first + offset: plugon
        for first, model in modules.items()
        for plugon in [plugon_for(model)]
        for offset in plugon.digital
    }
    if lines:
        module.reset()
    return {line: plugon for line, plugon in lines.items() if _is_input(module, line, plugon)}


def _is_input(module: Module, line: int, plugon: PlugOn) -> bool:
    if plugon.isolated:
        return module.is_switched_to_input(line)
    # Where a switch has made the line an output, this is refused.
    module.link.write(command := f"SENS:FUNC:COND (@{line})")
    if (errors := module.errors().of_commands).of_syntax:
        raise refusal(command, errors)
    return not errors


def watch(
    module: Module, lines: Mapping[int, PlugOn], function: Function, host: Host, seconds: float
) -> dict[int, NDArray[np.float32]]:
    """Sets the module up anew, and returns each line's values, a tick apart."""
    if not lines:
        return {}
    layout = FrameFormat(tuple(lines), TICK_S, 10e-6, digital=len(lines))
    module.set_up(layout, {line: digital_setting(each, function) for line, each in lines.items()})
    frames = burst(module, layout, host, math.ceil(seconds / TICK_S), whole=True)
    return dict(zip(lines, frames.T, strict=False))
