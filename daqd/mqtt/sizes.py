"""How large a message a broker takes: what it announces, and what its refusals have shown."""

import math

_HEADER_BYTES = 10  # the most that a PUBLISH adds to its topic and payload
_HANG_UPS = 3


def packet_bytes(topic: str, payload: bytes) -> int:
    """Of a PUBLISH at QoS 1 under MQTT 5, which is the longest kind that daqd sends."""
    rest = 2 + len(topic.encode()) + 2 + 1 + len(payload)  # with the packet id, and no properties
    return 1 + math.ceil(rest.bit_length() / 7) + rest


class Sizes:
    """In bytes of whole packets. It outlives a connection that a large message has ended."""

    def __init__(self) -> None:
        self.announced: float = math.inf
        self.largest_taken = 0
        self._ends_connection: float = math.inf
        self._smallest_refused: float = math.inf
        self._hang_ups: list[int] = []

    @property
    def limit(self) -> float:
        """A larger packet is never sent, since the broker would hang up at every try."""
        return min(self.announced, self._ends_connection - 1)

    def room_for_block(self, topic: str) -> float:
        """The payload to cut blocks to. A limit that is not announced is found by halving."""
        return min(self.limit, self._smallest_refused / 2) - len(topic.encode()) - _HEADER_BYTES

    def taken(self, size: int) -> None:
        self.largest_taken = max(self.largest_taken, size)
        if size >= self._smallest_refused:  # so size was not the reason, or is no longer
            self._smallest_refused = math.inf

    def refused(self, size: int) -> None:
        self._smallest_refused = min(self._smallest_refused, size)

    def disconnected_for(self, size: int) -> None:
        self.refused(size)
        self._ends_connection = min(self._ends_connection, size)

    def hung_up_on(self, size: int) -> bool:
        """The broker gave no reason, as under MQTT 3.1.1. Returns whether size may have been one.

        It counts as the reason only when the broker takes smaller packets, and keeps hanging up
        on this one.
        """
        if size <= self.largest_taken:
            return False
        cut_smaller = size < self._smallest_refused
        self.refused(size)
        if not self.largest_taken:
            return cut_smaller
        self._hang_ups = [*self._hang_ups, size][-_HANG_UPS:]
        if self._hang_ups.count(size) == _HANG_UPS:
            self.disconnected_for(size)
        return True
