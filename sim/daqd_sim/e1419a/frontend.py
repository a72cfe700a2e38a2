"""From the terminals to the converter: sources, filters, relays and open detection."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from daqd_sim.bench.inputs import Input
from daqd_sim.bench.profiles import Values, bounds
from daqd_sim.bench.setup import Setup
from daqd_sim.e1419a.conversions import LOW_AMPS, REFERENCE_AMPS, Function
from daqd_sim.e1419a.digital import DigitalInputs
from daqd_sim.e1419a.plugons import PLUG_ONS, PlugOn, first_channel
from daqd_sim.wiring import Wiring

Times = NDArray[np.float64]

OTD_RECOVERY_S = 60.0
_OTD_AMPS = 0.2e-6
_OTD_CHARGE_S = 14.5  # an open input behind a filter looks sound until then
_SETTLED = 17  # time constants
_SOURCE_SERIES_OHMS = 300.0
_COMPLIANCE_VOLTS = 16.0
_RAIL_VOLTS = 17.0
_RELAYS_OPEN_VOLTS = 3e-6
_MAINS_HERTZ = 50.0


@dataclass
class Channel:
    """One input's settings, as after *RST."""

    plug_on: PlugOn
    gain: float
    filter_hz: float
    filter_on: bool
    function: Function | None = None  # volts
    range: int | None = None  # autorange
    repeats: int = 1
    reference: int | None = None  # the channel to scan ahead of this one

    @property
    def time_constant_s(self) -> float:
        return 1 / (2 * math.pi * self.filter_hz) if self.filter_on else 0.0


@dataclass
class Source:
    amps: float = LOW_AMPS
    on: bool = False


class FrontEnd:
    """Whatever alters a voltage does so inside `changing`, so that filters see the step."""

    def __init__(self, setup: Setup, position: Callable[[int], float]) -> None:
        self._setup = setup
        # Its own view of the bench, which shows the old one until a patch has been followed.
        self._wiring = Wiring(lambda: self._setup, position)
        self.plug_ons = {first: PLUG_ONS[name] for first, name in setup.slots.items()}
        fitted = self.plug_ons.items()
        self.channels = {
            first + i: Channel(p, p.gain, p.filter_hz, filter_on=bool(p.filter_hz))
            for first, p in fitted
            for i in p.inputs
        }
        self.sources = {first + i: Source() for first, p in fitted for i in p.sources}
        self.digital = DigitalInputs(self.plug_ons, self._wiring)
        self.open_detection: set[int] = set()  # plug-ons, by first channel
        self.relays_opened_s = math.inf
        self._switched_s: dict[int, float] = {}  # open detection's last change, by plug-on
        self._opened_s: dict[int, float] = {}
        self._steps: dict[int, tuple[float, float]] = {}  # time, and volts still to settle
        self._steady: dict[int, float] = {}
        self._at_risk = self._inputs_at_risk()

    @property
    def digital_inputs(self) -> set[int]:
        """Where switches set the direction, a line is an input if the bench names it."""
        return {
            number
            for number, line in self.digital.lines.items()
            if number in self._setup.inputs or not line.plug_on.has_direction_switches
        }

    @property
    def outputs(self) -> set[int]:
        able = {first + i for first, p in self.plug_ons.items() for i in p.outputs}
        return able - self.digital_inputs

    @contextmanager
    def changing(self, now_s: float) -> Iterator[None]:
        now = np.array([now_s])
        filtered = [number for number, channel in self.channels.items() if channel.filter_on]
        before = {number: np.sum(self._filtered(number, now)) for number in filtered}
        yield
        self._steady.clear()
        self._steps.clear()
        for number, volts in before.items():
            after = np.sum(self._unfiltered(number, now))
            if (
                self.channels[number].filter_on
                and volts != after
                and np.isfinite([volts, after]).all()
            ):
                self._steps[number] = now_s, float(volts - after)

    def follow(self, setup: Setup, now_s: float) -> None:
        with self.changing(now_s):
            for number, wired in self._setup.inputs.items():
                if not wired.open:
                    self._opened_s[number] = now_s  # which counts only if it is open now
            self._setup = setup
            self._wiring.follow_bench()
        self._at_risk = self._inputs_at_risk()

    def switch_open_detection(self, firsts: set[int], on: bool, now_s: float) -> None:
        switched = firsts - self.open_detection if on else firsts & self.open_detection
        with self.changing(now_s):
            self.open_detection ^= switched
            self._switched_s |= dict.fromkeys(switched, now_s)

    def reset(self, now_s: float) -> None:
        self.switch_open_detection(set(self.plug_ons), False, now_s)
        with self.changing(now_s):
            for number, channel in self.channels.items():
                p = channel.plug_on
                self.channels[number] = Channel(p, p.gain, p.filter_hz, bool(p.filter_hz))
            self.sources = {number: Source() for number in self.sources}
        self.digital.reset()
        self.relays_opened_s = math.inf

    def trips(self, times_s: Values) -> bool:
        """Whether an overvoltage at one of these times opens the input relays."""
        if math.isfinite(self.relays_opened_s):
            return False
        for number, limit_volts in self._at_risk.items():
            peak_volts = np.abs(self._wiring.terminals(number, times_s).emf_volts)
            if wired := self._wiring.connected(number):
                peak_volts = peak_volts + math.sqrt(2) * self._wiring.value(wired.ac_volts, times_s)
            over = peak_volts > limit_volts
            first_s = float(np.min(np.where(over, times_s, math.inf)))
            self.relays_opened_s = min(self.relays_opened_s, first_s)
        return math.isfinite(self.relays_opened_s)

    def sample(
        self, numbers: Sequence[int], delays_s: Sequence[float], triggers_s: Times
    ) -> NDArray[np.float64]:
        """Volts as channels × scans, or as one column if nothing is changing."""
        levels: list[Values] = [
            self._steady[number]
            if number in self._steady
            else self._with_hum(number, triggers_s + delay_s)
            for number, delay_s in zip(numbers, delays_s, strict=True)
        ]
        if self._steady.keys() >= set(numbers):
            volts = np.array(levels, float)[:, None]
        else:
            volts = np.empty((len(numbers), len(triggers_s)))
            for row, level in enumerate(levels):
                volts[row] = level
        if math.isfinite(self.relays_opened_s):
            return np.where(triggers_s >= self.relays_opened_s, _RELAYS_OPEN_VOLTS, volts)
        return volts

    def _inputs_at_risk(self) -> dict[int, float]:
        limits = {n: _RAIL_VOLTS / min(c.plug_on.gain, 1) for n, c in self.channels.items()}
        return {
            number: limits[number]
            for number, wired in self._setup.inputs.items()
            if number in limits and _peak_volts(wired) > limits[number]
        }

    def _filtered(self, number: int, times_s: Times) -> Values:
        volts = self._unfiltered(number, times_s)
        if number in self._steps:
            step_s, step_volts = self._steps[number]
            ages = np.maximum(times_s - step_s, 0) / self.channels[number].time_constant_s
            if ages[0] < _SETTLED:
                volts = volts + step_volts * np.exp(-ages)
        if np.ndim(volts) == 0:
            self._steady[number] = float(volts)
        return volts

    def _with_hum(self, number: int, times_s: Times) -> Values:
        volts = self._filtered(number, times_s)
        wired = self._wiring.connected(number)
        if wired is None or not wired.ac_volts:
            return volts
        self._steady.pop(number, None)
        hertz = self._wiring.value(wired.hertz or _MAINS_HERTZ, times_s)
        passed = 1 / np.hypot(1, 2 * math.pi * hertz * self.channels[number].time_constant_s)
        peak_volts = math.sqrt(2) * self._wiring.value(wired.ac_volts, times_s) * passed
        hum_volts: Times = peak_volts * np.sin(2 * math.pi * hertz * times_s)
        return volts + hum_volts

    def _unfiltered(self, number: int, times_s: Times) -> Values:
        """An array only while something is changing. Infinite when pulled to a rail."""
        terminals = self._wiring.terminals(number, times_s)
        amps = self._excitation_amps(number)
        if terminals.open:
            return math.inf if amps else self._floating(number, terminals.emf_volts, times_s)
        loop_ohms = terminals.ohms + terminals.leads_ohms
        sensed_ohms = loop_ohms + _SOURCE_SERIES_OHMS if number in self.sources else terminals.ohms
        drop_volts = amps * sensed_ohms + self._detection_amps(number, times_s) * loop_ohms
        return terminals.emf_volts + np.where(drop_volts > _COMPLIANCE_VOLTS, math.inf, drop_volts)

    def _excitation_amps(self, number: int) -> float:
        wired = self._setup.inputs.get(number)
        if wired and wired.kind == "block":
            return REFERENCE_AMPS
        source = self.sources.get(wired.source if wired and wired.source else number)
        return source.amps if source and source.on else 0.0

    def _floating(self, number: int, volts: Values, times_s: Times) -> Values:
        first = first_channel(number)
        if first not in self.open_detection:
            return volts
        since_s = max(self._switched_s[first], self._opened_s.get(number, -math.inf))
        if not self.channels[number].filter_on or times_s[0] >= since_s + _OTD_CHARGE_S:
            return math.inf
        return np.where(times_s >= since_s + _OTD_CHARGE_S, math.inf, volts)

    def _detection_amps(self, number: int, times_s: Times) -> Values:
        first = first_channel(number)
        if first in self.open_detection:
            return _OTD_AMPS
        off_s = self._switched_s.get(first, -math.inf)
        if not self.channels[number].filter_on or times_s[0] >= off_s + OTD_RECOVERY_S:
            return 0.0
        left: Times = np.exp(-np.maximum(times_s - off_s, 0) * _SETTLED / OTD_RECOVERY_S)
        return _OTD_AMPS * left


def _peak_volts(wired: Input) -> float:
    steady_volts = max(map(abs, bounds(wired.value))) if wired.kind == "volts" else 0.0
    return steady_volts + math.sqrt(2) * bounds(wired.ac_volts)[1]
