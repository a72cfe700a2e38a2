"""The values that a column could hold. A logger's file may have others, after a fault."""

from daqd.config.model import Channel
from daqd.core.quantities import Measurand
from daqd.importing.header import Setup
from daqd.importing.wording import read_sensor
from daqd.thermometry import Sensor, sensor
from daqd.thermometry.catalogue import built_in_name
from daqd.thermometry.units import TEMPERATURE_UNITS, ZERO_CELSIUS_K, from_celsius, to_celsius

Span = tuple[float, float]
Scale = tuple[float, float]  # gain and offset

# These are wide, since a file with no header does not say whether its values were scaled.
_ANY: Span = (-1e16, 1e16)
_ANY_TEMPERATURE_C: Span = (-ZERO_CELSIUS_K, 3000.0)
_ANY_DIFFERENCE: Span = (-1e6, 1e6)
_BY_SENSOR: dict[str, Span] = {
    "volts": (-1e6, 1e6),
    "amps": (-1e6, 1e6),
    "ac_volts": (0.0, 1e6),
    "ac_amps": (0.0, 1e6),
    "ohms": (-100.0, 1e10),
    "hertz": (0.0, 1e10),
    "period": (1e-7, 1e6),  # with no signal, a counter gives 0
    "count": (0.0, 2.0**53),
    "digital": (0.0, 2.0**32 - 1),
}
_MARGIN_C = 10.0  # a logger's curve may end a little beyond ours


def possible_span(
    unit: str,
    setup: Setup | None,
    plain: Measurand | None,
    scale: Scale | None,
    channel: Channel | None,
) -> Span:
    """In the file's `unit`. `channel` is the one that the column goes to."""
    own_c = _sensor_span_c(channel.sensor) if channel and channel.sensor else None
    if setup and setup.native_unit:
        native = setup.native_unit if scale or unit not in TEMPERATURE_UNITS else unit
        low_c, high_c = _span_c(setup.function)
        if own_c:
            low_c, high_c = max(low_c, own_c[0]), min(high_c, own_c[1])
        return _scaled((from_celsius(low_c, native), from_celsius(high_c, native)), scale)
    if channel and own_c and {unit, channel.unit} <= set(TEMPERATURE_UNITS):
        return _as_channel_gives(own_c, channel, unit)
    scaled = scale not in (None, (1, 0))
    if unit not in TEMPERATURE_UNITS:
        if plain and (scaled or plain.whole or unit in ("", plain.unit)):
            return _scaled(_BY_SENSOR[plain.name], scale)
        return _ANY
    if scaled:
        return _ANY_DIFFERENCE
    low_c, high_c = _ANY_TEMPERATURE_C
    return from_celsius(low_c, unit), from_celsius(high_c, unit)


def _as_channel_gives(span_c: Span, channel: Channel, unit: str) -> Span:
    """Its gain and offset apply in its own unit, which may not be the file's."""
    own = from_celsius(span_c[0], channel.unit), from_celsius(span_c[1], channel.unit)
    ends = _scaled(own, (channel.table.gain, channel.table.offset))
    low, high = (from_celsius(to_celsius(end, channel.unit), unit) for end in ends)
    return low, high


def _scaled(span: Span, scale: Scale | None) -> Span:
    gain, offset = scale or (1.0, 0.0)
    low, high = sorted(gain * end + offset for end in span)
    return low, high


def _span_c(function: str) -> Span:
    meaning = read_sensor(function)
    if not meaning or meaning.doubt or not (name := built_in_name(meaning.keys.get("sensor", ""))):
        return _ANY_TEMPERATURE_C
    return _sensor_span_c(sensor(name))


def _sensor_span_c(known: Sensor) -> Span:
    # Type B's curve is of no use at room temperature, yet a logger gives values there.
    reads_lower = known.family == "thermocouple" and known.t_min_c >= 0
    low_c = -ZERO_CELSIUS_K if reads_lower else known.t_min_c - _MARGIN_C
    return max(low_c, -ZERO_CELSIUS_K), known.t_max_c + _MARGIN_C
