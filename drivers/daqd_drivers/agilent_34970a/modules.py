"""The plug-in modules, and how channels are numbered on them."""

from dataclasses import dataclass

SLOTS = (100, 200, 300)


@dataclass(frozen=True)
class Multiplexer:
    channels: int
    four_wire: bool  # channel n of the lower half then senses on n + channels / 2
    switch_s: float
    currents: tuple[int, ...] = ()  # further channels, which read current and nothing else

    @property
    def pairs(self) -> int:
        return self.channels // 2 if self.four_wire else 0


CURRENT_CHANNELS = (21, 22)
_ARMATURE = Multiplexer(20, True, 0.016, CURRENT_CHANNELS)
_REED = Multiplexer(16, True, 0.0035)
_SINGLE_ENDED = Multiplexer(40, False, 0.016)
MULTIPLEXERS = {
    "34901A": _ARMATURE,
    "34902A": _REED,
    "34908A": _SINGLE_ENDED,
    "DAQM900A": Multiplexer(20, True, 0.0022),
    "DAQM901A": _ARMATURE,
    "DAQM902A": _REED,
    "DAQM908A": _SINGLE_ENDED,
}
SLOWEST_SWITCH_S = max(module.switch_s for module in MULTIPLEXERS.values())
RELAY_LIFE_CLOSURES = 100e6  # unloaded
ACTUATORS = ("34903A", "DAQM903A")
ACTUATOR_RELAYS = 20
MULTIFUNCTIONS = ("34907A", "DAQM907A")
DIGITAL_PORTS = 2
TOTALIZER = 3  # its channel


def slot_of(channel: int) -> int:
    return channel // 100 * 100
