"""From what a survey measured on an input to the sensor that is likely to be there."""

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
_CHECK_TYPE = "CHECK the type (K, J, T, N…): it cannot be measured"


def guess_with_ohms(found: Sequence[Wired]) -> tuple[list[Entry], list[Entry]]:
    """Keys of the instrument, and channels, where the survey measured resistance too."""
    shorts = [wired for wired in found if _is_short(wired)]
    channels = [_channel(wired) for wired in found]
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
        if wired.volts is None or abs(wired.volts) > _MOST_EMF_VOLTS:
            channels.append(_volts(wired))
        elif len(thermistors) == 1:
            idle = abs(wired.volts) < _STRAY_EMF_VOLTS
            note = _CHECK_TYPE + ". A resistance reads like this too, and needs a `source`" * idle
            channels.append(_entry("tc", wired, note, sensor="K"))
        else:
            note = "CHECK: if it is a thermocouple, name its type here, and set `block` above"
            channels.append(_entry("v", wired, note, sensor="volts"))
    return keys, channels


def _block_c(wired: Wired) -> float | None:
    celsius = sensor("ntc5k").temperature((wired.volts or 0.0) / _BLOCK_SOURCE_AMPS)
    return float(celsius) if _BLOCK_CELSIUS[0] < celsius < _BLOCK_CELSIUS[1] else None


def _is_short(wired: Wired) -> bool:
    quiet = abs(wired.volts or 0.0) < _SHORT_VOLTS
    return quiet and wired.ohms is not None and wired.ohms < _SHORT_OHMS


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
    return ", ".join(parts)
