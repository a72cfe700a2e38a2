"""The multifunction module's counter."""

from daqd_sim.clock import now_s
from daqd_sim.scpi import Register
from daqd_sim.wiring import Wiring

OVERFLOW = 2048  # in the questionable registers
_MODULUS = 2**26


class Totalizer:
    """It works out its count from the pulses that the wiring has carried, when it is asked."""

    def __init__(self, number: int, wiring: Wiring, questionable: Register) -> None:
        self._number = number
        self._wiring = wiring
        self._questionable = questionable
        self._uncounted = 0  # pulses that came before it was zeroed, or while it was stopped
        self._held: int | None = None  # the total at which it was stopped
        self._wraps = 0
        self._read_s = 0.0

    def read(self, time_s: float, *, then_zero: bool = False) -> int:
        # A sweep reads at the time that was due, which may lie before a query's.
        self._read_s = time_s = max(time_s, self._read_s)
        wraps, count = divmod(self._total(time_s), _MODULUS)
        self._flag(wraps)
        if then_zero:
            self._uncounted, self._wraps = self._pulses(time_s), 0
            self._held = None if self._held is None else 0
        return count

    def catch_up(self) -> None:
        """A wrap shows in the status even if nobody reads the count."""
        wraps = self._total(now_s()) // _MODULUS
        self._flag(wraps)
        self._wraps = wraps

    def zero(self) -> None:
        self._read_s = now_s()
        self._uncounted, self._wraps = self._pulses(self._read_s), 0
        self._held = None if self._held is None else 0

    def stop(self) -> None:
        self._held = self._total(now_s())

    def start(self) -> None:
        if self._held is not None:
            self._read_s = now_s()
            self._uncounted, self._held = self._pulses(self._read_s) - self._held, None

    def _flag(self, wraps: int) -> None:
        if wraps > self._wraps:
            self._wraps = wraps
            self._questionable.set(OVERFLOW)
            self._questionable.pulse(OVERFLOW)

    def _total(self, time_s: float) -> int:
        if self._held is not None:
            return self._held
        return max(self._pulses(time_s) - self._uncounted, 0)

    def _pulses(self, time_s: float) -> int:
        return int(self._wiring.pulses(self._number, time_s))
