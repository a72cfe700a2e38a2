"""The values that a column could hold. A logger's file may have others, after a fault."""

from daqd.config.model import Channel
from daqd.importing.header import Setup
from daqd.importing.wording import read_sensor
from daqd.thermometry import sensor
from daqd.thermometry.catalogue import built_in_name
from daqd.thermometry.units import TEMPERATURE_UNITS, ZERO_CELSIUS_K, from_celsius

Span = tuple[float, float]

# These are wide, since a file with no header does not say whether its values were scaled.
_ANY: Span = (-1e15, 1e15)
_ANY_TEMPERATURE_C: Span = (-ZERO_CELSIUS_K, 3000.0)
_BY_UNIT = {"V": (-1e6, 1e6), "A": (-1e6, 1e6), "ohm": (-100.0, 1e10), "Hz": (0.0, 1e10)}
_MARGIN_C = 10.0  # a logger's curve may end a little beyond ours


def possible_span(unit: str, setup: Setup | None, channel: Channel | None) -> Span:
    """In the file's `unit`. `channel` is the one that the column goes to."""
    scale = setup.scale if setup else None
    if setup and setup.native_unit:
        native = setup.native_unit if scale or unit not in TEMPERATURE_UNITS else unit
        low, high = (from_celsius(t_c, native) for t_c in _span_c(setup.function))
        gain, offset = scale or (1.0, 0.0)
        ends = gain * low + offset, gain * high + offset
        return min(ends), max(ends)
    if unit not in TEMPERATURE_UNITS:
        return _ANY if scale else _BY_UNIT.get(unit, _ANY)
    if scale or (channel and (channel.table.gain != 1 or channel.table.offset)):
        return -1e6, 1e6  # it may be a difference
    low_c, high_c = _ANY_TEMPERATURE_C
    if channel and channel.sensor:
        high_c = max(high_c, channel.sensor.t_max_c)
    return from_celsius(low_c, unit), from_celsius(high_c, unit)


def _span_c(function: str) -> Span:
    meaning = read_sensor(function)
    if not meaning or meaning.doubt or not (name := built_in_name(meaning.keys.get("sensor", ""))):
        return _ANY_TEMPERATURE_C
    known = sensor(name)
    # Type B's curve is of no use at room temperature, yet a logger gives values there.
    low_c = known.t_min_c - _MARGIN_C if known.t_min_c < 0 else -ZERO_CELSIUS_K
    return max(low_c, -ZERO_CELSIUS_K), known.t_max_c + _MARGIN_C
