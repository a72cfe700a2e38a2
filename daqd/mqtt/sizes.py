"""How large a message a broker takes: what it announces, and what its refusals have shown."""

import math
import time

_HEADER_BYTES = 10  # the most that a PUBLISH adds to its topic and payload
_HANG_UPS = 3
_TRIALS = 2
_LONGEST_WAIT_S = 3600.0


def packet_bytes(topic: str, payload: bytes) -> int:
    """Of a PUBLISH at QoS 1 under MQTT 5, which is the longest kind that daqd sends."""
    rest = 2 + len(topic.encode()) + 2 + 1 + len(payload)  # with the packet id, and no properties
    return 1 + math.ceil(rest.bit_length() / 7) + rest


class Sizes:
    """In bytes of whole packets. It outlives a connection that a large message has ended.

    What the broker has said is a limit. A hang-up with no reason gives only a guess, as a flapping
    link looks the same. A guess is put on trial, by sending beyond it, once a connection lasts.
    """

    def __init__(self) -> None:
        self.announced: float = math.inf
        self.largest_taken = 0
        self._ends_connection: float = math.inf
        self._smallest_refused: float = math.inf
        self._smallest_hung_up_on: float = math.inf
        self._suspected: float = math.inf  # it was hung up on again and again
        self._hang_ups: list[int] = []
        self._failed_trials = 0
        self._trial_at_s = math.inf

    def connected(self, lasted_s: float) -> None:
        """Each trial that fails doubles the time that a connection must last before the next."""
        wait_s = lasted_s * 2 ** min(self._failed_trials, 30)
        self._trial_at_s = time.monotonic() + min(wait_s, _LONGEST_WAIT_S)

    @property
    def _on_trial(self) -> bool:
        return time.monotonic() >= self._trial_at_s

    @property
    def limit(self) -> float:
        """A larger packet is never sent, since the broker would hang up at every try."""
        return min(self.announced, self._ends_connection - 1)

    @property
    def guess(self) -> float:
        """A larger packet is held back for now, so that the smaller ones get through."""
        return math.inf if self._on_trial else self._suspected - 1

    @property
    def guess_has_held(self) -> bool:
        return self._failed_trials >= _TRIALS

    def room_for_block(self, topic: str) -> float:
        """The payload to cut blocks to. A limit that is not announced is found by halving."""
        failed = self._smallest_refused
        if not self._on_trial:
            failed = min(failed, self._smallest_hung_up_on)
        return min(self.limit, self.guess, failed / 2) - len(topic.encode()) - _HEADER_BYTES

    def taken(self, size: int) -> None:
        self.largest_taken = max(self.largest_taken, size)
        if size >= self._smallest_refused:  # so size was not the reason, or is no longer
            self._smallest_refused = math.inf
        if size >= self._smallest_hung_up_on:
            self._smallest_hung_up_on = math.inf
        if size >= self._suspected:
            self._suspected = math.inf
        if self._suspected == self._smallest_hung_up_on == math.inf:
            self._failed_trials = 0

    def refused(self, size: int) -> None:
        self._smallest_refused = min(self._smallest_refused, size)

    def disconnected_for(self, size: int) -> None:
        self.refused(size)
        self._ends_connection = min(self._ends_connection, size)

    def hung_up_on(self, size: int) -> bool:
        """The broker gave no reason, as under MQTT 3.1.1. Returns whether size may have been one.

        It is suspected only if the broker takes smaller packets, and keeps hanging up on this one.
        """
        if size <= self.largest_taken:
            return False
        if self._on_trial and size >= min(self._smallest_hung_up_on, self._suspected):
            self._failed_trials += 1
        cut_smaller = size < self._smallest_hung_up_on
        self._smallest_hung_up_on = min(self._smallest_hung_up_on, size)
        if not self.largest_taken:
            return cut_smaller
        self._hang_ups = [*self._hang_ups, size][-_HANG_UPS:]
        # A larger packet takes over the blame, or it could spoil every trial of a smaller one.
        if self._hang_ups.count(size) == _HANG_UPS or size > self._suspected:
            self._suspected = size
        return True
