"""The values that a column could hold. A logger's file may have others, after a fault."""

from daqd.config.model import Channel
from daqd.core.quantities import Measurand
from daqd.importing.header import Setup
from daqd.importing.wording import read_sensor
from daqd.thermometry import sensor
from daqd.thermometry.catalogue import built_in_name
from daqd.thermometry.units import TEMPERATURE_UNITS, ZERO_CELSIUS_K, from_celsius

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
    if setup and setup.native_unit:
        native = setup.native_unit if scale or unit not in TEMPERATURE_UNITS else unit
        low_c, high_c = _span_c(setup.function)
        return _scaled((from_celsius(low_c, native), from_celsius(high_c, native)), scale)
    scaled = scale not in (None, (1, 0))
    if unit not in TEMPERATURE_UNITS:
        if plain and (scaled or plain.whole or unit in ("", plain.unit)):
            return _scaled(_BY_SENSOR[plain.name], scale)
        return _ANY
    if scaled:
        return _ANY_DIFFERENCE
    low_c, high_c = _ANY_TEMPERATURE_C
    if channel and channel.sensor:
        high_c = max(high_c, channel.sensor.t_max_c)
    return from_celsius(low_c, unit), from_celsius(high_c, unit)


def _scaled(span: Span, scale: Scale | None) -> Span:
    gain, offset = scale or (1.0, 0.0)
    low, high = sorted(gain * end + offset for end in span)
    return low, high


def _span_c(function: str) -> Span:
    meaning = read_sensor(function)
    if not meaning or meaning.doubt or not (name := built_in_name(meaning.keys.get("sensor", ""))):
        return _ANY_TEMPERATURE_C
    known = sensor(name)
    # Type B's curve is of no use at room temperature, yet a logger gives values there.
    low_c = known.t_min_c - _MARGIN_C if known.t_min_c < 0 else -ZERO_CELSIUS_K
    return max(low_c, -ZERO_CELSIUS_K), known.t_max_c + _MARGIN_C
