"""The three relays that route a signal inside the multimeter, and their cycle counters."""

from daqd_sim.agilent_34970a.settings import OHMS_PROBES, VOLTS_PROBES

_K102, _K103, _K104 = range(3)


class DmmRelays:
    """A cycle is counted when a relay leaves its position for DC volts at 10 MΩ."""

    def __init__(self) -> None:
        self.cycles = [0, 0, 0]
        self._away = [False, False, False]

    def route(self, probe: str, *, high_impedance: bool = False) -> None:
        ohms = probe in OHMS_PROBES
        if ohms or probe in VOLTS_PROBES:
            self._move(_K102, ohms)
            self._move(_K104, ohms or high_impedance)
        self._move(_K103, probe in ("VOLT:AC", "CURR:AC", "FREQ", "PER"))

    def _move(self, relay: int, away: bool) -> None:
        self.cycles[relay] += away and not self._away[relay]
        self._away[relay] = away
