"""What is wired to one input."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from daqd.thermometry import Sensor, SensorError, sensor
from daqd_sim.bench.patch import SIGNAL_KEYS
from daqd_sim.bench.profiles import Profile, bounds, read_profile
from daqd_sim.bench.table import Table

ABSOLUTE_ZERO_C = -273.15
_METER_KEYS = frozenset({"amps", "ac_amps", "ac_volts", "hertz", "byte", "count", "count_hertz"})


@dataclass(frozen=True)
class Short:
    """A place along a thermocouple where its wires touch."""

    temperature_c: Profile
    loop_ohms: Profile


@dataclass(frozen=True)
class Input:
    kind: str  # one of SIGNAL_KEYS, "block" for the terminal block's thermistor, or "nothing"
    sensor: Sensor | None
    temperature_c: Profile
    reference_c: Profile | None  # where a thermocouple meets copper, if not on the block
    value: Profile  # for "volts" and "ohms"
    other: int  # for "leads_of" and "same_as"
    loop_ohms: Profile
    loop_tempco: float
    loop_lag_s: float  # the time constant with which the wire follows its tip
    flicker_k: float  # the most by which the tip strays from its temperature
    flicker_period_s: float
    lead_ohms: Profile
    thermal_emf_volts: Profile
    short: Short | None
    open: bool
    shorted: bool
    wires: int
    source: int | None
    amplifier_gain: float | None  # these two only guide slots = "auto"
    filter_hz: float | None
    amps: Profile
    ac_amps: Profile  # RMS, as is ac_volts
    ac_volts: Profile
    hertz: Profile
    byte: Profile  # these three are read through Wiring.byte and Wiring.pulses
    count: Profile
    count_hertz: float
    stated: frozenset[str]  # the keys that the bench gives, as against defaults

    @property
    def is_current(self) -> bool:
        """Whether it belongs on a current channel."""
        return self.is_current_loop or bool(self.stated & {"amps", "ac_amps"})

    @property
    def is_current_loop(self) -> bool:
        """Whether it is a transmitter with no shunt."""
        return self.sensor is not None and self.sensor.signal_unit == "A"

    @property
    def is_digital(self) -> bool:
        return "byte" in self.stated

    @property
    def is_counted(self) -> bool:
        return bool(self.stated & {"count", "count_hertz"})


def read_inputs(table: Table, sensors: Mapping[str, Sensor]) -> dict[int, Input]:
    inputs = {int(key): _read_input(table.table(key), sensors) for key in table.data}
    for number, wired in inputs.items():
        other = inputs.get(wired.other)
        if wired.other and other and other.other:
            table.problem(f"{number}.{wired.kind}", f"{wired.other} itself refers to an input")
    return inputs


def _read_input(table: Table, sensors: Mapping[str, Sensor]) -> Input:
    kinds = [key for key in SIGNAL_KEYS if table.get(key) is not None]
    if len(kinds) > 1:
        table.problem("", f"{' and '.join(kinds)} exclude each other")
    kind = kinds[0] if kinds else "nothing"
    if not kinds and table.data.keys() & _METER_KEYS:
        kind = "volts"
    name = table.text("sensor", "")
    if name.lower() == "block":
        kind = "block"
    found = _find_sensor(table, name, sensors) if kind == "sensor" else None
    heat_key = "temperature" if table.get("heater") is None else "heater"
    for key in ("temperature", "heater", "reference", "short"):
        if table.get(key) is not None and kind != "sensor":
            table.problem(key, 'needs a sensor, such as sensor = "K"')
    if {"temperature", "heater"} <= table.data.keys():
        table.problem("", "temperature and heater exclude each other")
    if found and heat_key not in table.data:
        table.require("temperature")
    wired = Input(
        kind=kind,
        sensor=found,
        temperature_c=_temperature(table, heat_key, found),
        reference_c=_temperature(table, "reference", found) if "reference" in table.data else None,
        value=read_profile(table, "ohms", 0.0, 0)
        if kind == "ohms"
        else read_profile(table, "volts", 0.0),
        other=table.integer("leads_of", 0, 1) or table.integer("same_as", 0, 1),
        loop_ohms=read_profile(table, "loop_ohms", 10.0, 0),
        loop_tempco=table.number("loop_tempco", 0.0, 0, 1),
        loop_lag_s=table.seconds("loop_lag", 0.0),
        flicker_k=table.number("flicker", 0.0, 0),
        flicker_period_s=table.seconds("flicker_period", 0.7) or 0.7,
        lead_ohms=read_profile(table, "lead_ohms", 0.0, 0),
        thermal_emf_volts=read_profile(table, "thermal_emf", 0.0),
        short=_read_short(table.table("short"), found) if "short" in table.data else None,
        open=table.flag("open", False),
        shorted=table.flag("shorted", False),
        wires=table.choice("wires", (2, 3, 4), 2),
        source=table.integer("source", None),
        amplifier_gain=table.number("amplifier_gain", None, 0),
        filter_hz=table.number("filter_hz", None, 0),
        amps=read_profile(table, "amps", 0.0),
        ac_volts=read_profile(table, "ac_volts", 0.0, 0),
        hertz=read_profile(table, "hertz", 0.0, 0),
        ac_amps=read_profile(table, "ac_amps", 0.0, 0),
        byte=_whole(table, "byte", 255, 255),
        count=_whole(table, "count", 0, math.inf),
        count_hertz=table.number("count_hertz", 0.0, 0, 1e9),
        stated=frozenset(table.data),
    )
    table.finish()
    return wired


def _whole(table: Table, key: str, default: int, high: float) -> Profile:
    if not isinstance(table.get(key), dict):
        return table.integer(key, default, 0, high)
    profile = read_profile(table, key, default, 0)
    if bounds(profile)[1] > high:
        table.problem(key, f"must stay at {high:g} or less")
    return profile


def _find_sensor(table: Table, name: str, sensors: Mapping[str, Sensor]) -> Sensor | None:
    if name.lower() in ("volts", "ohms"):
        table.problem("sensor", f"give the signal itself: {name.lower()} = 1.5")
        return None
    try:
        return sensors.get(name) or sensor(name)
    except SensorError as error:
        table.problem("sensor", str(error))
        return None


def _read_short(table: Table, found: Sensor | None) -> Short:
    table.require("temperature", "loop_ohms")
    short = Short(_temperature(table, "temperature", found), read_profile(table, "loop_ohms", 0, 0))
    table.finish()
    return short


def _temperature(table: Table, key: str, found: Sensor | None) -> Profile:
    before = len(table.problems)
    profile = read_profile(table, key, 0.0, ABSOLUTE_ZERO_C)
    if found and key in table.data and len(table.problems) == before:
        for end_c in set(bounds(profile)):
            if math.isnan(found.signal(end_c)):
                table.problem(key, f"{end_c:g} °C is outside this sensor's range")
    return profile
