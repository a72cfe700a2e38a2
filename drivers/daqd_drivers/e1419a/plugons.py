"""The signal-conditioning plug-ons: eight positions of eight channels each."""

import re
from dataclasses import dataclass
from functools import partial

CHANNELS = range(100, 164)
POSITIONS = CHANNELS[::8]
FIRST_PROGRAMMABLE = 132  # the positions below take fixed analog inputs only
RESISTANCES = ("ohms2", "ohms4")
DIGITAL_FUNCTIONS = ("digital", "count", "hertz")
COUNTER_BITS = 24
APERTURE_S = 1.0  # the longest, which reads the lowest frequencies
_ALL = range(8)
_NONE = range(0)


@dataclass(frozen=True)
class PlugOn:
    """The first gain and filter are the ones used unless the user picks another."""

    model: str
    inputs: range = _ALL  # counted from the position's first channel
    sources: range = _NONE
    gains: tuple[float, ...] = (1.0,)
    filters_hz: tuple[float, ...] = (0.0,)
    detects_open: bool = True
    outputs: bool = False
    digital: range = _NONE  # lines or ports
    bits: int = 1  # of each
    counts: bool = False  # and measures frequency
    isolated: bool = False  # nothing pulls an open line up
    has_direction_switches: bool = False

    @property
    def programmable(self) -> bool:
        return len(self.gains) > 1


_digital = partial(PlugOn, inputs=_NONE, detects_open=False, outputs=True, digital=_ALL)
PLUGONS = {
    plugon.model: plugon
    for plugon in (
        PlugOn("E1501A"),
        PlugOn("E1502A", filters_hz=(7.0,)),
        PlugOn("E1503A", gains=(1.0, 8.0, 64.0), filters_hz=(0.0, 2.0, 10.0, 100.0)),
        PlugOn("E1505A", inputs=_NONE, sources=_ALL),
        PlugOn("E1508A", gains=(16.0,), filters_hz=(7.0,)),
        PlugOn("E1509A", gains=(64.0,), filters_hz=(7.0,)),
        PlugOn("E1512A", filters_hz=(25.0,)),
        PlugOn("E1513A", gains=(1 / 16,), filters_hz=(7.0,), detects_open=False),
        PlugOn("E1518A", inputs=range(4, 8), sources=range(4), gains=(16.0,), filters_hz=(7.0,)),
        PlugOn("E1531A", inputs=_NONE, outputs=True),
        PlugOn("E1532A", inputs=_NONE, outputs=True),
        _digital("E1533A", digital=range(2), bits=8),
        _digital("E1534A", counts=True),
        _digital("E1536A", isolated=True, has_direction_switches=True),
        _digital("E1538A", counts=True, has_direction_switches=True),
    )
}


def position_of(channel: int) -> int:
    """The first channel of the plug-on that has this one."""
    return channel - (channel - CHANNELS.start) % 8


def recognise(reply: str) -> str | None:
    """The model in a reply to SYST:CTYP?, or else the reply itself. None for an empty position."""
    if "no scp" in reply.lower():
        return None
    if found := re.search(r"(?:E|VT)(15\d\d)", reply):
        return f"E{found[1]}A"
    if found := re.search(r"Opt(?:ion)?\s*1([1-9])\b", reply, re.IGNORECASE):
        return f"E150{found[1]}A"
    return reply


def plugon_for(model: str) -> PlugOn:
    """One that is not known has nothing to read, and may have outputs."""
    return PLUGONS.get(model) or PlugOn(model, inputs=_NONE, outputs=True)
