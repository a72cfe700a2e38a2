"""One conversation with an instrument, as a transport sees it. Link faults act here."""

import asyncio
import contextlib
import random
from collections import deque
from dataclasses import dataclass
from typing import Protocol

from daqd_sim.clock import now_s, sleep_until
from daqd_sim.device import Device
from daqd_sim.garble import garble
from daqd_sim.rig import Rig
from daqd_sim.scpi.framing import Framer

_LONGEST_MESSAGE = 1 << 20
_MOST_WAITING_PARTS = 200
_PIECE_S = 0.02  # a slow link delivers a long reply in pieces, each this long in real time


@dataclass
class Message:
    text: bytes
    link: "Link"
    arrival_s: float  # when its last byte is off the wire


@dataclass
class _Reply:
    data: bytes
    ready_s: float
    end: bool  # or else more of the same reply will follow
    sent: int = 0


class Receiver(Protocol):
    """What a link needs of the station at its far end."""

    rig: Rig
    device: Device
    chance: random.Random

    @property
    def listening(self) -> bool: ...

    @property
    def audible(self) -> bool: ...

    @property
    def busy(self) -> bool: ...

    def receive(self, message: Message) -> None: ...

    def overflow(self) -> None: ...

    def clear(self) -> None: ...

    def disconnect(self, link: "Link") -> None: ...

    async def served(self, link: "Link") -> None: ...


class Link:
    def __init__(self, station: Receiver, kind: str) -> None:
        self.kind = kind  # "serial", "socket" or "gpib"
        self.handshake = True  # whether the host pauses when the input buffer is full
        self.finished = False
        self._closed = False
        self._station = station
        self._framer = Framer(has_end=kind == "gpib")
        self._replies: deque[_Reply] = deque()
        self._changed = asyncio.Event()
        self._inbound_free_s = 0.0

    def write(self, data: bytes, end: bool = False) -> None:
        """Bytes from the host; `end` is GPIB's END on the last of them. Never blocks."""
        if not self._station.listening:
            return
        for text in self._framer.feed(data, end):
            wire_s = self._wire_s(len(text) + 1)
            self._inbound_free_s = max(self._inbound_free_s, now_s()) + wire_s
            self._station.receive(Message(text, self, self._inbound_free_s))
        if len(self._framer.pending) > _LONGEST_MESSAGE:
            self._framer.pending.clear()
            self._station.overflow()

    async def read(self, limit: int = 1 << 20, stop: int | None = None) -> tuple[bytes, bool]:
        """Waits for the next piece of a reply; says too whether it is the last (END).

        A piece ends after `limit` bytes or the byte `stop`, and sooner on a slow link.
        Cancelling a read, as a timeout does, loses nothing.
        """
        rig = self._station.rig
        while True:
            while not self._replies:
                await self._await_change()
            reply = self._replies[0]
            bytes_per_s = rig.setup.bytes_per_s * rig.clock.speed
            start = reply.sent
            end = min(start + int(min(limit, bytes_per_s * _PIECE_S + 1)), len(reply.data))
            if stop is not None:
                end = reply.data.find(stop, start, end) + 1 or end
            if self.kind == "gpib":  # nothing moves on the bus until the host asks
                reply.ready_s = max(reply.ready_s, now_s() - _PIECE_S * bool(start))
            due_s = reply.ready_s + (end - start) / bytes_per_s
            if due_s - now_s() > 2 * _PIECE_S:  # a late reply may yet be dropped for a prompt one
                await self._await_change(due_s)
                continue
            await sleep_until(due_s)
            if self._replies and self._replies[0] is reply and reply.sent == start:
                break
        reply.ready_s += self._wire_s(end - start)
        reply.sent = end
        if finished := end == len(reply.data):
            self._replies.popleft()
            if self._replies:
                self._replies[0].ready_s = max(self._replies[0].ready_s, reply.ready_s)
        return reply.data[start:end], finished and reply.end

    def read_timed_out(self) -> None:
        """The host gave up reading. On GPIB that is an error if it had asked nothing."""
        if self._station.listening and not self._replies and not self._station.busy:
            self._station.device.status.error(-420)

    def clear(self) -> None:
        """Device clear."""
        if self._station.listening:
            self._station.clear()

    def trigger(self) -> None:
        """The bus's trigger, which waits its turn behind earlier messages."""
        if self._station.listening:
            self._station.receive(Message(b"*TRG", self, now_s()))

    def status_byte(self) -> int | None:
        """A serial poll; None if the instrument cannot be heard."""
        if not self._station.audible:
            return None
        device = self._station.device
        device.catch_up()
        ready = bool(self._replies) and self._replies[0].ready_s <= now_s()
        return device.status.byte(message_ready=ready)

    async def finish(self) -> None:
        """The host will write no more. Returns once all that it wrote has been dealt with."""
        self.finished = True
        await self._station.served(self)

    def close(self) -> None:
        """The host has gone. What it sent is still executed, but the replies go nowhere."""
        self.finished = self._closed = True
        self._station.disconnect(self)

    @property
    def has_reply(self) -> bool:
        return bool(self._replies)

    @property
    def is_full(self) -> bool:
        return not self._closed and len(self._replies) >= _MOST_WAITING_PARTS

    def send(self, data: bytes, *, end: bool = True) -> None:
        """A reply from the instrument, or a part of one."""
        setup = self._station.rig.setup
        if self._closed or not self._station.audible:
            return
        if end:
            data += b"\r\n" if self.kind == "serial" else b"\n"
        if setup.link == "garbled":
            data = garble(data, self._station.chance, break_syntax=setup.garble == "syntax")
        self._replies.append(_Reply(data, now_s() + setup.reply_delay_s, end))
        self._changed.set()

    def drop_replies(self) -> None:
        self._replies.clear()
        self._changed.set()

    def drop_input(self) -> None:
        self._framer.pending.clear()
        self._inbound_free_s = 0.0

    async def _await_change(self, deadline_s: float | None = None) -> None:
        self._changed.clear()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout_at(deadline_s):
                await self._changed.wait()

    def _wire_s(self, length: int) -> float:
        rig = self._station.rig
        return rig.clock.charge(length / rig.setup.bytes_per_s, "wire")
