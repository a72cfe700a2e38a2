"""From what a survey measured on an input to the sensor that is likely to be there."""

import math
from collections.abc import Sequence

from daqd.config.draft import Entry
from daqd.thermometry import sensor
from daqd_drivers.interface import Wired

_MOST_EMF_VOLTS = 0.077  # type E at 1000 °C
_STRAY_EMF_VOLTS = 200e-6  # more than a resistor's own joints give
_SHORT_OHMS, _SHORT_VOLTS = 2.0, 15e-6
_MOST_LOOP_OHMS = 5000.0
_PLATINUM_OHMS = {"pt100": (80.0, 220.0), "pt500": (480.0, 620.0), "pt1000": (800.0, 1700.0)}
_THERMISTORS = ("ntc2252", "ntc5k", "ntc10k")
_BLOCK_SOURCE_AMPS = 122e-6
_BLOCK_CELSIUS = (12.0, 42.0)
_LIVE_AC_VOLTS = 0.1
_HUM_VOLTS = 0.01  # a thermocouple's loop is too low a resistance to pick up more
_RIPPLE_SHARE = 0.2  # of a DC level: a supply has less AC on it, and pulses have more
_MAINS_HERTZ = (45.0, 65.0)
_SLOW_HERTZ = 30.0  # with a meter's usual filter, a signal below 20 Hz reads 0
_LOOP_AMPS = (3.6e-3, 21e-3)
_CHECK_TYPE = "CHECK the type (K, J, T, N…): it cannot be measured"


def guess_with_ohms(found: Sequence[Wired]) -> tuple[list[Entry], list[Entry]]:
    """Keys of the instrument, and channels, where the survey measured resistance too."""
    shorts = [wired for wired in found if _is_short(wired)]
    channels = [_other_signal(wired) or _channel(wired) for wired in found]
    if not shorts:
        return [], channels
    inputs = list({wired.input // 100: wired.input for wired in reversed(shorts)}.values())[::-1]
    note = "if that short is copper at the terminals, this is the surer block temperature"
    block = Entry("block", {"input": inputs if len(inputs) > 1 else inputs[0]}, note, active=False)
    return [block], channels


def guess_from_volts(found: Sequence[Wired]) -> tuple[list[Entry], list[Entry]]:
    """Likewise from volts alone, where the block's thermistor is one of the inputs."""
    thermistors = [wired for wired in found if _block_c(wired) is not None]
    keys = [
        Entry(
            "block",
            {"input": wired.input},
            f"{_measured(wired)}, as from the terminal module's thermistor at "
            f"{_block_c(wired):.1f} °C. CHECK that the thermistor is wired here",
            active=len(thermistors) == 1,
        )
        for wired in thermistors
    ]
    channels = []
    for wired in found:
        if len(thermistors) == 1 and wired in thermistors:
            continue
        if wired.ac_volts is not None and wired.hertz is None:
            note = "CHECK: this is hum or an AC signal, and the instrument reads only DC"
            channels.append(_entry("v", wired, note, sensor="volts"))
        elif entry := _other_signal(wired):
            channels.append(entry)
        elif wired.volts is None or abs(wired.volts) > _MOST_EMF_VOLTS:
            channels.append(_volts(wired))
        elif len(thermistors) == 1:
            idle = abs(wired.volts) < _STRAY_EMF_VOLTS
            note = _CHECK_TYPE + ". A resistance reads like this too, and needs a `source`" * idle
            channels.append(_entry("tc", wired, note, sensor="K"))
        else:
            note = "CHECK: if it is a thermocouple, name its type here, and set `block` above"
            channels.append(_entry("v", wired, note, sensor="volts"))
    return keys, channels


def _other_signal(wired: Wired) -> Entry | None:
    """For an input that has neither DC volts nor a resistance as its signal."""
    if wired.count is not None:
        return _entry("count", wired, "CHECK that this count is wanted", sensor="count")
    if wired.digital is not None:
        note = "CHECK that this is wanted. For one line of a port, add its `bit`"
        return _entry("di", wired, note, sensor="digital")
    if wired.amps is not None or wired.ac_amps is not None:
        return _current(wired)
    if not _alternates(wired):
        return None
    if wired.hertz is not None and (wired.ac_volts is None or _is_pulses(wired.hertz)):
        note = "CHECK that its frequency is what matters" + ", not ac_volts" * bool(wired.ac_volts)
        slow = wired.ac_volts is not None and wired.hertz < _SLOW_HERTZ
        return _entry("f", wired, note, sensor="hertz", **({"filter_hz": 3} if slow else {}))
    note = "CHECK that it is a signal, and not hum on a loose wire"
    if wired.ac_volts == math.inf:
        note = "CHECK: beyond the input's range. Disconnect it"
    return _entry("ac", wired, note, sensor="ac_volts")


def _alternates(wired: Wired) -> bool:
    if wired.ac_volts is None:
        return wired.hertz is not None
    stiff = wired.ohms is not None and wired.ohms < _PLATINUM_OHMS["pt100"][0]
    least_volts = _HUM_VOLTS if stiff else _LIVE_AC_VOLTS
    return wired.ac_volts > max(least_volts, _RIPPLE_SHARE * abs(wired.volts or 0.0))


def _is_pulses(hertz: float) -> bool:
    """0 Hz is a signal that the counter could not follow."""
    return hertz > 0 and not _MAINS_HERTZ[0] <= hertz <= _MAINS_HERTZ[1]


def _current(wired: Wired) -> Entry:
    amps, ac_amps = abs(wired.amps or 0.0), wired.ac_amps or 0.0
    note = "CHECK that this current is wanted"
    if math.inf in (amps, ac_amps):
        note = "CHECK: beyond the input's range. Disconnect it"
    if ac_amps > amps:
        return _entry("iac", wired, note, sensor="ac_amps")
    if _LOOP_AMPS[0] <= amps <= _LOOP_AMPS[1]:
        note = "CHECK: if it is a 4-20 mA transmitter, describe it in [sensors]"
    return _entry("i", wired, note, sensor="amps")


def _block_c(wired: Wired) -> float | None:
    celsius = sensor("ntc5k").temperature((wired.volts or 0.0) / _BLOCK_SOURCE_AMPS)
    return float(celsius) if _BLOCK_CELSIUS[0] < celsius < _BLOCK_CELSIUS[1] else None


def _is_short(wired: Wired) -> bool:
    quiet = abs(wired.volts or 0.0) < _SHORT_VOLTS
    return quiet and not _alternates(wired) and wired.ohms is not None and wired.ohms < _SHORT_OHMS


def _channel(wired: Wired) -> Entry:
    volts, ohms = abs(wired.volts or 0.0), wired.ohms
    if ohms is None or volts > _MOST_EMF_VOLTS:
        return _volts(wired)
    if _is_short(wired):
        entry = _entry(
            "tc", wired, "a short (see `block`), or a very stout thermocouple", sensor="K"
        )
        entry.active = False
        return entry
    if not wired.four_wire:
        active = volts > _STRAY_EMF_VOLTS
        if ohms < (_MOST_LOOP_OHMS if active else _PLATINUM_OHMS["pt100"][0]):
            return _entry("tc", wired, _CHECK_TYPE, sensor="K")
        if active:
            return _volts(wired)
    wires = 4 if wired.four_wire else 2
    for name, (low, high) in _PLATINUM_OHMS.items():
        if low <= ohms <= high:
            leads = ", and set lead_ohms" * (wires == 2)
            note = f"{sensor(name).temperature(ohms):.1f} °C. CHECK that it is a {name}{leads}"
            return _entry("rtd", wired, note, sensor=name, wires=wires)
    likely = [name for name in _THERMISTORS if 10 < sensor(name).temperature(ohms) < 40]
    note = f"CHECK: if it is a thermistor, name it, such as {likely[0]}" if likely else ""
    return _entry("r", wired, note, sensor="ohms", wires=wires)


def _volts(wired: Wired) -> Entry:
    note = "CHECK: beyond the input's range" if wired.volts is None else ""
    return _entry("v", wired, note, sensor="volts")


def _entry(prefix: str, wired: Wired, note: str, **keys: object) -> Entry:
    note = ": ".join(filter(None, [_measured(wired), note]))
    return Entry(f"{prefix}{wired.input}", {"input": wired.input, **keys}, note)


def _measured(wired: Wired) -> str:
    parts = []
    if (volts := wired.volts) is not None:
        parts.append(f"{volts:.3f} V" if abs(volts) >= 0.1 else f"{volts * 1e3:z.3f} mV")
    if (ohms := wired.ohms) is not None:
        parts.append(f"{ohms / 1e3:.2f} kΩ" if ohms >= 2e3 else f"{ohms:z.1f} Ω")
    for value, unit in (
        (wired.ac_volts, "V AC"),
        (wired.amps, "A"),
        (wired.ac_amps, "A AC"),
        (wired.hertz, "Hz"),
    ):
        if value is not None:
            parts.append(f"{value:.5g} {unit}" if math.isfinite(value) else f"overload in {unit}")
    if wired.count is not None:
        parts.append(f"count {wired.count}")
    if wired.digital is not None:
        parts.append(f"reads {wired.digital}")
    return ", ".join(parts)
