"""The internal multimeter: what it reads on a channel, and how long that takes."""

import math
from collections.abc import Callable
from functools import lru_cache

from daqd.thermometry import Sensor, define, sensor
from daqd_sim.agilent_34970a.options import Options
from daqd_sim.agilent_34970a.settings import (
    AMPS_RANGES,
    VOLTS_RANGES,
    Channel,
    resolution_ppm,
)
from daqd_sim.rig import Rig
from daqd_sim.wiring import Terminals

OVERLOAD = 9.9e37

_TEST_AMPS = {1e2: 1e-3, 1e3: 1e-3, 1e4: 1e-4, 1e5: 1e-5, 1e6: 5e-6}  # 500 nA above these
_HIGHEST_COMPENSATED_OHMS = 1e4
_OPEN_ABOVE_OHMS = 5e3
_OPEN_CHECK_S = 0.04
_FUNCTION_CHANGE_S = 0.007
_AC_SETTLING_S = {3.0: 7.0, 20.0: 1.0, 200.0: 0.12}
_GATE_S = 0.1
_UNZEROED_VOLTS = 3e-6
_THERMISTORS = {2252: "ntc2252", 5000: "ntc5k", 10000: "ntc10k"}
_VOLTS_PROBES = ("VOLT", "TC")
_OHMS_PROBES = ("RES", "FRES", "RTD", "FRTD", "THER")


class Dmm:
    def __init__(self, rig: Rig, ohms_ranges: tuple[float, ...]) -> None:
        self._rig = rig
        self._ohms_ranges = ohms_ranges
        self._held_volts = 0.0
        self._function = "VOLT"
        self.function_changes = 0

    def ranges(self, probe: str) -> tuple[float, ...]:
        if probe in _OHMS_PROBES:
            return self._ohms_ranges
        return AMPS_RANGES if probe.startswith("CURR") else VOLTS_RANGES

    def settle_s(self, channel: Channel) -> float:
        """From the relay's closing to the start of the conversion."""
        function = "VOLT" if channel.probe == "TC" else channel.probe
        changed, self._function = function != self._function, function
        self.function_changes += changed
        return delay_s(channel) + _FUNCTION_CHANGE_S * changed

    def convert_s(self, channel: Channel) -> float:
        if channel.function in ("FREQ", "PER"):
            return _GATE_S
        conversions = 2 if channel.autozero or channel.compensated else 1
        checked = channel.probe == "TC" and channel.open_check
        return conversions * channel.nplc / self._rig.setup.mains_hz + _OPEN_CHECK_S * checked

    def block_c(self, number: int, time_s: float) -> float:
        """What the module's own sensor makes of a channel's terminals."""
        options: Options = self._rig.setup.options
        return float(self._rig.wiring.block_c(time_s, number)) + options.block_error_k

    def read(self, number: int, channel: Channel, time_s: float, junction_c: float) -> float:
        """The reading in the channel's unit; infinite for an overload."""
        terminals = self._rig.wiring.terminals(number, time_s)
        if channel.function == "TEMP":
            return _in_unit(self.celsius(terminals, channel, junction_c), channel.unit)
        if channel.function == "VOLT":
            return self._volts(terminals, channel)
        if channel.function in _OHMS_PROBES:
            return self._ohms(terminals, channel)
        if channel.function == "CURR":
            return self._ranged(channel, lambda _: float(self._rig.wiring.amps(number, time_s)), 0)
        wired = self._rig.wiring.connected(number)
        if wired is None:
            return 0.0
        profile = {"CURR:AC": wired.ac_amps, "VOLT:AC": wired.ac_volts}
        value = float(self._rig.wiring.value(profile.get(channel.function, wired.hertz), time_s))
        if channel.function in profile:
            return self._ranged(channel, lambda _: value, 0.0)
        return 1 / value if value and channel.function == "PER" else value

    def celsius(self, terminals: Terminals, channel: Channel, junction_c: float = 0.0) -> float:
        if channel.probe == "TC":
            channel.range, channel.autorange = VOLTS_RANGES[0], False
            curve = sensor(channel.letter)
            signal = self._volts(terminals, channel)
            loop_ohms = terminals.ohms + terminals.leads_ohms
            if channel.open_check and loop_ohms > _OPEN_ABOVE_OHMS:
                return math.inf
            signal += curve.signal(junction_c)
        else:
            channel.autorange = True
            curve = (
                sensor(_THERMISTORS[int(channel.thermistor_ohms)])
                if channel.probe == "THER"
                else _rtd(channel.rtd_type, channel.rtd_r0_ohms)
            )
            signal = self._ohms(terminals, channel)
        celsius = curve.temperature(signal)
        if not math.isnan(celsius):
            return celsius
        too_low = signal < curve.signal((curve.t_min_c + curve.t_max_c) / 2)
        return -math.inf if too_low else math.inf

    def _volts(self, terminals: Terminals, channel: Channel) -> float:
        floating = terminals.open and channel.high_impedance
        volts = self._held_volts if floating else float(terminals.emf_volts)
        self._held_volts = volts
        if self._rig.noise and not channel.autozero:
            volts += _UNZEROED_VOLTS
        return self._ranged(channel, lambda _: volts, 20e-6)

    def _ohms(self, terminals: Terminals, channel: Channel) -> float:
        ohms = float(terminals.ohms)
        if not channel.four_wire:
            ohms += float(terminals.leads_ohms) + self._rig.setup.options.path_ohms

        def seen_on(full_scale: float) -> float:
            if channel.compensated and full_scale <= _HIGHEST_COMPENSATED_OHMS:
                return ohms
            return ohms + float(terminals.emf_volts) / _TEST_AMPS.get(full_scale, 5e-7)

        return self._ranged(channel, seen_on, 3e-3)

    def _ranged(
        self, channel: Channel, seen_on: Callable[[float], float], fast_noise: float
    ) -> float:
        ranges = self.ranges(channel.probe)
        at = ranges.index(channel.range) if channel.range in ranges else 0
        if channel.autorange:
            while at and abs(seen_on(ranges[at])) < 0.1 * ranges[at]:
                at -= 1
            while at < len(ranges) - 1 and abs(seen_on(ranges[at])) > 1.2 * ranges[at]:
                at += 1
        channel.range = full_scale = ranges[at]
        value = seen_on(full_scale)
        if abs(value) > (full_scale if full_scale == VOLTS_RANGES[-1] else 1.2 * full_scale):
            return math.copysign(math.inf, value)
        if not self._rig.noise:
            return value
        added_ppm = 100 if channel.nplc < 0.2 else 10 if channel.nplc < 10 else 0
        limit = (resolution_ppm(channel.nplc) + added_ppm) * 1e-6 * full_scale
        limit += fast_noise * (channel.nplc < 1)
        return value + self._rig.random.normal(0.0, limit / 3)


def delay_s(channel: Channel) -> float:
    if channel.delay_s is not None:
        return channel.delay_s
    if channel.function.endswith(":AC"):
        return _AC_SETTLING_S[channel.bandwidth_hz]
    slow = channel.nplc > 1
    if channel.function in ("RES", "FRES") and channel.range > 1e4:
        return {1e5: (0.020, 0.025), 1e6: (0.025, 0.030)}.get(channel.range, (0.2, 0.2))[slow]
    return 0.002 if slow else 0.001


@lru_cache(maxsize=128)
def _rtd(alpha_code: float, r0_ohms: float) -> Sensor:
    curve = "pt385" if alpha_code == 85 else "pt3916"
    return define({"kind": "rtd", "curve": curve, "r0": r0_ohms})


def _in_unit(celsius: float, unit: str) -> float:
    return round({"C": celsius, "F": celsius * 1.8 + 32, "K": celsius + 273.15}[unit], 3)
