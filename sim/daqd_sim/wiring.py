"""The physics of the bench: what an instrument finds between the terminals of each input.

Every method takes one time or an array of times. A quantity that does not change comes back as a
float either way, so results are to be broadcast.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from daqd_sim.bench.inputs import ABSOLUTE_ZERO_C, Input
from daqd_sim.bench.profiles import Curve, Heater, Profile, Values
from daqd_sim.bench.setup import Setup
from daqd_sim.clock import now_s

_LOOP_STATED_AT_C = 20.0
_LAG_STEPS = 8
_GOLDEN = 0.618034
# A flame never repeats itself: each part's frequency, relative to the first, and its share.
_FLICKER = ((1.0, 0.5), (1 + _GOLDEN, 0.3), (_GOLDEN**2, 0.2))
_FLOATING_VOLTS = 3e-6
_LOOP_SUPPLY_VOLTS = 24.0
# Steinhart-Hart coefficients of the 5 kΩ thermistor on HP's terminal modules.
_BLOCK_A, _BLOCK_B, _BLOCK_C = 1.28463e-3, 2.3625e-4, 9.2697e-8


class Terminals(NamedTuple):
    """The Thévenin equivalent of an input."""

    emf_volts: Values
    ohms: Values  # as four wires see it; infinite when open
    leads_ohms: Values = 0.0  # both leads together, which two wires see as well
    open: bool = False


# Nearly no volts: as a thermocouple, that passes for the block's temperature.
_OPEN = Terminals(_FLOATING_VOLTS, math.inf, open=True)


class _Train(NamedTuple):
    """Pulses at a steady rate, on top of those that came at earlier rates."""

    since_s: float
    earlier: float
    hertz: float

    def pulses(self, time_s: Values) -> Values:
        return self.earlier + self.hertz * np.maximum(time_s - self.since_s, 0.0)


class Wiring:
    def __init__(self, setup: Callable[[], Setup], position: Callable[[int], float]) -> None:
        self._setup = setup
        self._position = position
        self._outputs: dict[int, int] = {}
        self._heat: dict[Heater, tuple[float, float]] = {}  # time and value at the last switching
        self._wires: dict[int, tuple[float, float]] = {}  # by input: a time, and the wire's °C
        self._trains: dict[int, _Train] = {}
        self.follow_bench()

    def follow_bench(self) -> None:
        """Called after each patch, so that a new rate of pulses counts from now on."""
        time_s, inputs = now_s(), self._setup().inputs
        for number in inputs.keys() | self._trains.keys():
            wired, old = inputs.get(number), self._trains.get(number, _Train(time_s, 0.0, 0.0))
            hertz = wired.count_hertz if wired and not (wired.open or wired.shorted) else 0.0
            if hertz != old.hertz:
                self._trains[number] = _Train(time_s, float(old.pulses(time_s)), hertz)

    def pulses(self, number: int, time_s: Values) -> Values:
        """The whole pulses that have reached an input so far, whether or not it counted them."""
        wired, train = self._setup().inputs.get(number), self._trains.get(number)
        stated = self.value(wired.count, time_s) if wired else 0.0
        return np.floor(stated + (train.pulses(time_s) if train else 0.0))

    def byte(self, number: int, time_s: Values) -> Values:
        """The levels on a digital input. Pull-ups make an open one all ones."""
        wired = self._setup().inputs.get(number)
        if wired and wired.shorted:
            return 0.0
        return 255.0 if wired is None or wired.open else np.floor(self.value(wired.byte, time_s))

    def amps(self, number: int, time_s: Values) -> Values:
        """The direct current through an ammeter on an input."""
        wired = self.connected(number)
        if wired is None:
            return 0.0
        if wired.sensor and wired.is_current_loop:
            return wired.sensor.signal(self._tip_c(number, wired, time_s))
        return self.value(wired.amps, time_s)

    def connected(self, number: int) -> Input | None:
        """The source whose signal reaches an input: none if it is open or shorted."""
        wired = self._setup().inputs.get(number)
        if wired is None or wired.open or wired.shorted or wired.kind == "nothing":
            return None
        return self.connected(wired.other) if wired.kind == "same_as" else wired

    def block_c(self, time_s: Values, number: int | None = None) -> Values:
        """The temperature of the block: at its middle, or at an input's terminals."""
        setup = self._setup()
        middle_c = self.value(setup.block_c, time_s)
        if number is None:
            return middle_c
        return middle_c + self.value(setup.block_gradient_k, time_s) * self._position(number)

    def terminals(self, number: int, time_s: Values) -> Terminals:
        inputs = self._setup().inputs
        wired = inputs.get(number)
        if wired is None:
            return _OPEN
        thermal_volts = self.value(wired.thermal_emf_volts, time_s)
        if wired.shorted:
            return Terminals(thermal_volts, 0.0)
        if wired.open or wired.kind == "nothing":
            return _OPEN
        if wired.kind == "same_as":
            return self.terminals(wired.other, time_s)
        if wired.kind == "leads_of":
            other = inputs.get(wired.other)
            if other is None:
                return _OPEN
            return Terminals(thermal_volts, 0.0, 2 * self.value(other.lead_ohms, time_s))
        emf_volts, ohms = self._source(number, wired, time_s)
        return Terminals(emf_volts + thermal_volts, ohms, 2 * self.value(wired.lead_ohms, time_s))

    def value(self, profile: Profile, time_s: Values) -> Values:
        if isinstance(profile, Curve):
            return profile.at(time_s)
        if not isinstance(profile, Heater):
            return profile
        start_s, start = self._heat.get(profile, (profile.since_s, profile.off))
        on = self._outputs.get(profile.output, 0) >> profile.bit & 1
        target = profile.on if on else profile.off
        age_s = np.maximum(time_s - start_s, 0.0)
        heat: Values = target + (start - target) * np.exp(-age_s / profile.time_constant_s)
        return heat

    def drive(self, output: int, level: int, time_s: float) -> None:
        """Tells heaters that a relay (0 or 1) or a digital port (a byte) has changed."""
        setup = self._setup()
        owners = [setup, *setup.inputs.values(), *(each.short for each in setup.inputs.values())]
        profiles = [value for owner in owners if owner for value in vars(owner).values()]
        self._heat = {
            profile: (time_s, float(self.value(profile, time_s)))
            for profile in profiles
            if isinstance(profile, Heater)
        }
        self._outputs[output] = level

    def _wire_c(self, number: int, wired: Input, time_s: Values) -> float:
        """The wire's mean temperature, brought up to this time from when it was last looked at."""
        last_s = float(np.max(time_s))
        then_s, wire_c = self._wires.get(number) or (
            last_s,
            float(self.value(wired.temperature_c, last_s)),
        )
        step_s = max(0.0, last_s - then_s) / _LAG_STEPS
        for step in range(_LAG_STEPS):
            tip_c = float(self.value(wired.temperature_c, then_s + (step + 0.5) * step_s))
            wire_c = tip_c + (wire_c - tip_c) * math.exp(-step_s / wired.loop_lag_s)
        self._wires[number] = max(last_s, then_s), wire_c
        return wire_c

    def _tip_c(self, number: int, wired: Input, time_s: Values) -> Values:
        tip_c = self.value(wired.temperature_c, time_s)
        if not wired.flicker_k:
            return tip_c
        turns = time_s / wired.flicker_period_s + number * _GOLDEN
        waves = (share * np.sin(2 * np.pi * ratio * turns) for ratio, share in _FLICKER)
        return tip_c + wired.flicker_k * sum(waves)

    def _source(self, number: int, wired: Input, time_s: Values) -> tuple[Values, Values]:
        if wired.kind == "block":
            return 0.0, _thermistor_ohms(self.block_c(time_s))
        if wired.kind == "ohms":
            return 0.0, self.value(wired.value, time_s)
        loop_ohms = self.value(wired.loop_ohms, time_s)
        if wired.sensor is None:
            return self.value(wired.value, time_s), loop_ohms
        if wired.is_current_loop:  # no current flows into a voltmeter, so the supply shows
            return _LOOP_SUPPLY_VOLTS, loop_ohms
        if wired.short:
            tip_c = self.value(wired.short.temperature_c, time_s)
            loop_ohms = self.value(wired.short.loop_ohms, time_s)
        else:
            tip_c = self._tip_c(number, wired, time_s)
            if wired.loop_lag_s:
                wire_c: Values = self._wire_c(number, wired, time_s)
            else:
                wire_c = self.value(wired.temperature_c, time_s)
            loop_ohms = loop_ohms * (1 + wired.loop_tempco * (wire_c - _LOOP_STATED_AT_C))
        signal = wired.sensor.signal(tip_c)
        if wired.sensor.signal_unit == "ohm":
            return 0.0, loop_ohms if wired.short else signal
        if wired.sensor.family != "thermocouple":
            return signal, loop_ohms
        if wired.reference_c is None:
            return signal - wired.sensor.junction_signal(self.block_c(time_s, number)), loop_ohms
        return signal - wired.sensor.junction_signal(
            self.value(wired.reference_c, time_s)
        ), loop_ohms


def _thermistor_ohms(temperature_c: Values) -> Values:
    """Steinhart-Hart, solved for R by Cardano's formula."""
    half = (_BLOCK_A - 1 / (temperature_c - ABSOLUTE_ZERO_C)) / (2 * _BLOCK_C)
    root = np.sqrt((_BLOCK_B / (3 * _BLOCK_C)) ** 3 + half**2)
    ohms: Values = np.exp(np.cbrt(root - half) - np.cbrt(root + half))
    return ohms
