"""The internal multimeter: what it reads on a channel, and how long that takes."""

import math
from collections.abc import Callable
from functools import lru_cache

from daqd.thermometry import Sensor, define, sensor
from daqd_sim.agilent_34970a import alternating
from daqd_sim.agilent_34970a.alternating import wave_on
from daqd_sim.agilent_34970a.dmm_relays import DmmRelays
from daqd_sim.agilent_34970a.floating import Floating, drifted_volts
from daqd_sim.agilent_34970a.options import Options
from daqd_sim.agilent_34970a.settings import (
    AMPS_RANGES,
    COUNTER_FUNCTIONS,
    OHMS_PROBES,
    VOLTS_RANGES,
    Channel,
    resolution_ppm,
)
from daqd_sim.rig import Rig

OVERLOAD = 9.9e37

_TEST_AMPS = {1e2: 1e-3, 1e3: 1e-3, 1e4: 1e-4, 1e5: 1e-5, 1e6: 5e-6}  # 500 nA above these
_HIGHEST_COMPENSATED_OHMS = 1e4
_OPEN_ABOVE_OHMS = 5e3
_OPEN_CHECK_S = 0.04
_FUNCTION_CHANGE_S = 0.007
_OPEN_CHECK_AMPS = _TEST_AMPS[1e4]
_AC_CONVERSION_S = 0.01
_AC_FLOOR = 2e-4  # of the range: what no signal reads
_HUM_VOLTS = 5e-3  # on an open input
_LIVE_VOLTS = 1.0
_HIGHEST_UNLOADED_VOLTS = 10.0  # the ranges above it always have 10 MΩ
_UNZEROED_VOLTS = 3e-6
_THERMISTORS = {2252: "ntc2252", 5000: "ntc5k", 10000: "ntc10k"}


class Dmm:
    def __init__(self, rig: Rig, ohms_ranges: tuple[float, ...], gate_ppm_s: float) -> None:
        self._rig = rig
        self._ohms_ranges = ohms_ranges
        self._gate_ppm_s = gate_ppm_s
        self._floating = Floating(rig.random)
        self._held_volts = 0.0
        self._held_rms = 0.0
        self._function = "VOLT"
        self.relays = DmmRelays()
        self.ohms_into_ac: set[int] = set()  # live inputs that were given a test current

    @property
    def _options(self) -> Options:
        options: Options = self._rig.setup.options
        return options

    def ranges(self, probe: str) -> tuple[float, ...]:
        if probe in OHMS_PROBES:
            return self._ohms_ranges
        return AMPS_RANGES if probe.startswith("CURR") else VOLTS_RANGES

    def gate_ppm(self, gate_s: float) -> float:
        """The counter's resolution."""
        return self._gate_ppm_s / gate_s

    def settle_s(self, channel: Channel) -> float:
        """From the relay's closing to the start of the conversion."""
        function = "VOLT" if channel.probe == "TC" else channel.probe
        changed, self._function = function != self._function, function
        return delay_s(channel) + _FUNCTION_CHANGE_S * changed

    def convert_s(self, number: int, channel: Channel, time_s: float) -> float:
        if channel.function in COUNTER_FUNCTIONS:
            hertz = self._counted_hertz(number, channel, time_s)
            timeout_s = alternating.COUNTER_TIMEOUT_S[channel.bandwidth_hz]
            return channel.gate_s + 1 / hertz if hertz else timeout_s
        if channel.function.endswith(":AC"):
            return _AC_CONVERSION_S
        conversions = 2 if channel.autozero or channel.compensated else 1
        checked = channel.probe == "TC" and channel.open_check
        return conversions * channel.nplc / self._rig.setup.mains_hz + _OPEN_CHECK_S * checked

    def block_c(self, number: int, time_s: float) -> float:
        """What the module's own sensor makes of a channel's terminals."""
        return float(self._rig.wiring.block_c(time_s, number)) + self._options.block_error_k

    def read(self, number: int, channel: Channel, time_s: float, junction_c: float) -> float:
        """The reading in the channel's unit; infinite for an overload."""
        self.relays.route(channel.probe, high_impedance=channel.high_impedance)
        if channel.function == "TEMP":
            return _in_unit(self.celsius(number, channel, time_s, junction_c), channel.unit)
        if channel.function == "VOLT":
            return self._volts(number, channel, time_s)
        if channel.function == "CURR":
            return self._amps(number, channel, time_s)
        if channel.function in OHMS_PROBES:
            return self._ohms(number, channel, time_s)
        if channel.function in COUNTER_FUNCTIONS:
            return self._count(number, channel, time_s)
        return self._rms(number, channel, time_s)

    def celsius(
        self, number: int, channel: Channel, time_s: float, junction_c: float = 0.0
    ) -> float:
        if channel.probe == "TC":
            channel.range, channel.autorange = VOLTS_RANGES[0], False
            curve = sensor(channel.letter)
            signal = self._volts(number, channel, time_s)
            if channel.open_check and self._fails_open_check(number, channel, time_s):
                positive = self._options.unsure.open_check_positive
                return math.inf if positive else math.copysign(math.inf, signal)
            signal += curve.signal(junction_c)
        else:
            channel.autorange = True
            curve = (
                sensor(_THERMISTORS[int(channel.thermistor_ohms)])
                if channel.probe == "THER"
                else _rtd(channel.rtd_type, channel.rtd_r0_ohms)
            )
            signal = self._ohms(number, channel, time_s)
        celsius = curve.temperature(signal)
        if not math.isnan(celsius):
            return celsius
        too_low = signal < curve.signal((curve.t_min_c + curve.t_max_c) / 2)
        return -math.inf if too_low else math.inf

    def _fails_open_check(self, number: int, channel: Channel, time_s: float) -> bool:
        if self._options.unsure.open_check_moves_relays:
            self.relays.route("RES")
        self._note_test_current(number, time_s)
        terminals = self._rig.wiring.terminals(number, time_s)
        ac_ohms = self._residue_volts(number, channel, time_s) / _OPEN_CHECK_AMPS
        return bool(terminals.ohms + terminals.leads_ohms + ac_ohms > _OPEN_ABOVE_OHMS)

    def _volts(self, number: int, channel: Channel, time_s: float) -> float:
        terminals = self._rig.wiring.terminals(number, time_s)
        volts = float(terminals.emf_volts)
        if not terminals.open:
            self._floating.discharge(number)
        elif self._options.unsure.open_inputs_still:
            volts = self._held_volts if channel.high_impedance else volts
        elif channel.probe == "TC":
            volts = self._floating.thermocouple_volts(number)
        elif channel.high_impedance and channel.range <= _HIGHEST_UNLOADED_VOLTS:
            volts = drifted_volts(self._held_volts, self.convert_s(number, channel, time_s))
        else:
            volts = self._floating.loaded_volts(number)
        self._held_volts = volts
        volts += self._residue_volts(number, channel, time_s)
        if self._rig.noise and not channel.autozero:
            volts += _UNZEROED_VOLTS
        return self._ranged(channel, lambda _: volts, 20e-6)

    def _amps(self, number: int, channel: Channel, time_s: float) -> float:
        wave = wave_on(self._rig, number, time_s)
        amps = float(self._rig.wiring.amps(number, time_s))
        amps += alternating.residue(self._rig, wave.amps, wave.hertz, channel.nplc)
        return self._ranged(channel, lambda _: amps, 0.0)

    def _ohms(self, number: int, channel: Channel, time_s: float) -> float:
        self._note_test_current(number, time_s)
        terminals = self._rig.wiring.terminals(number, time_s)
        ohms = float(terminals.ohms)
        if not channel.four_wire:
            ohms += float(terminals.leads_ohms) + self._options.path_ohms
        # Offset compensation takes a second reading, in which a sine is at another phase.
        on_volts, off_volts = (self._residue_volts(number, channel, time_s) for _ in range(2))

        def seen_on(full_scale: float) -> float:
            compensated = channel.compensated and full_scale <= _HIGHEST_COMPENSATED_OHMS
            volts = on_volts + (-off_volts if compensated else float(terminals.emf_volts))
            return ohms + volts / _TEST_AMPS.get(full_scale, 5e-7)

        return self._ranged(channel, seen_on, 3e-3)

    def _rms(self, number: int, channel: Channel, time_s: float) -> float:
        wave, stray = wave_on(self._rig, number, time_s), 0.0
        rms = wave.amps
        if channel.function == "VOLT:AC":
            terminals = self._rig.wiring.terminals(number, time_s)
            rms = _HUM_VOLTS if terminals.open else wave.volts or 0.0
            step_volts = float(terminals.emf_volts) - self._held_volts
            self._held_volts = float(terminals.emf_volts)
            stray = alternating.unblocked_volts(step_volts, delay_s(channel))
        rms = alternating.filtered(rms, wave.hertz, channel)
        self._held_rms = rms = alternating.settled(rms, self._held_rms, channel)
        return abs(self._ranged(channel, lambda top: math.hypot(rms, stray, _AC_FLOOR * top), 0.0))

    def _count(self, number: int, channel: Channel, time_s: float) -> float:
        volts = wave_on(self._rig, number, time_s).volts or 0.0
        if math.isinf(self._ranged(channel, lambda _: volts, 0.0)):
            return math.inf
        hertz = self._counted_hertz(number, channel, time_s)
        if self._rig.noise:
            hertz *= 1 + self._rig.random.normal(0.0, self.gate_ppm(channel.gate_s) * 1e-6 / 3)
        return 1 / hertz if hertz and channel.function == "PER" else hertz

    def _counted_hertz(self, number: int, channel: Channel, time_s: float) -> float:
        return alternating.counted_hertz(
            wave_on(self._rig, number, time_s),
            channel,
            reads_below_limit=self._options.unsure.reads_below_limit,
        )

    def _residue_volts(self, number: int, channel: Channel, time_s: float) -> float:
        wave = wave_on(self._rig, number, time_s)
        return alternating.residue(self._rig, wave.volts or 0.0, wave.hertz, channel.nplc)

    def _note_test_current(self, number: int, time_s: float) -> None:
        if (wave_on(self._rig, number, time_s).volts or 0.0) > _LIVE_VOLTS:
            self.ohms_into_ac.add(number)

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
        return alternating.AC_DELAY_S[channel.bandwidth_hz]
    if channel.function in COUNTER_FUNCTIONS:
        return alternating.COUNTER_DELAY_S[channel.bandwidth_hz]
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
