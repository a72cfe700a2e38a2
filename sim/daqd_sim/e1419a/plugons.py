"""The signal conditioning plug-ons, eight channels each."""

from dataclasses import dataclass

FIRST_CHANNELS = range(100, 164, 8)
FIRST_PROGRAMMABLE = 132  # the positions below take fixed analog inputs only
PROGRAMMABLE_GAINS = (1, 8, 64)
PROGRAMMABLE_FILTERS_HZ = (2, 10, 100)
_ALL = range(8)


@dataclass(frozen=True)
class PlugOn:
    """What a plug-on offers. Channels are counted from its first."""

    description: str
    inputs: range = range(0)
    sources: range = range(0)
    outputs: range = range(0)
    digital: range = range(0)  # lines or ports that can be inputs
    bits: int = 1  # of each
    counts: bool = False  # and measures frequency
    isolated: bool = False  # so nothing pulls an open line up
    gain: float = 1.0
    filter_hz: float = 0.0  # none
    programmable: bool = False
    open_detection: bool = True

    @property
    def identity(self) -> str:
        return f"HEWLETT-PACKARD,{self.description} SCP,0,0"

    @property
    def fits_anywhere(self) -> bool:
        return not (self.programmable or self.sources or self.outputs or self.digital)

    @property
    def has_direction_switches(self) -> bool:
        return bool(self.digital and self.outputs)


# The oldest plug-ons name themselves as options of the E1413, and some leave out the final A.
PLUG_ONS = {
    "E1501A": PlugOn("E1413 Opt 11 8-Channel Straight-Through", _ALL),
    "E1502A": PlugOn("E1502 8-Channel Fixed Filter", _ALL, filter_hz=7),
    "E1503A": PlugOn("E1413 Opt 13 8-Channel Amp+Filter", _ALL, filter_hz=2, programmable=True),
    "E1505A": PlugOn("E1413 Opt 15 8-Channel Current Source", _ALL, _ALL, open_detection=False),
    "E1508A": PlugOn("E1413 Opt 18 8-Channel Fixed Gain-Filter", _ALL, gain=16, filter_hz=7),
    "E1509A": PlugOn("E1509 8-Channel Fixed Gain-Filter", _ALL, gain=64, filter_hz=7),
    "E1512A": PlugOn("E1512A 8-Channel Fixed Filter", _ALL, filter_hz=25),
    "E1513A": PlugOn(
        "E1513A 8-Channel Attenuator", _ALL, gain=1 / 16, filter_hz=7, open_detection=False
    ),
    "E1518A": PlugOn(
        "E1518A 4-Wire Resistance", range(4, 8), sources=range(4), gain=16, filter_hz=7
    ),
    "E1531A": PlugOn("E1531A 8-Channel Voltage Output", outputs=_ALL, open_detection=False),
    "E1532A": PlugOn("E1532A 8-Channel Current Output", outputs=_ALL, open_detection=False),
    "E1533A": PlugOn("E1533A Digital I/O", digital=range(2), bits=8, open_detection=False),
    "E1534A": PlugOn(
        "E1534A Frequency/Totalize/PWM", digital=_ALL, counts=True, open_detection=False
    ),
    "E1536A": PlugOn(
        "E1536A Isolated Digital I/O",
        outputs=_ALL,
        digital=_ALL,
        isolated=True,
        open_detection=False,
    ),
    "E1538A": PlugOn(
        "E1538A Enhanced Frequency/Totalize/PWM",
        outputs=_ALL,
        digital=_ALL,
        counts=True,
        open_detection=False,
    ),
}
EMPTY_IDENTITY = "0,No SCP at this Address,0,0"


def first_channel(channel: int) -> int:
    """The first channel of the position that owns `channel`."""
    return channel - (channel - FIRST_CHANNELS.start) % 8
