"""One place on the bench: an instrument, its power switch, and the queue of its messages."""

import asyncio
import random
import traceback
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from daqd_sim.bench.setup import Bench, Countdown, Setup
from daqd_sim.clock import now_s, sleep_until
from daqd_sim.device import Device
from daqd_sim.link import Link, Message
from daqd_sim.rig import Rig

_SERIAL_BUFFER = 128  # characters that can wait, when the host ignores the handshake
_PARSER_KEEPS_UP_BAUD = 9600
_RECHECK_S = 0.05


class Station:
    def __init__(
        self,
        bench: Bench,
        name: str,
        model: type[Device],
        apply_patch: Callable[[Mapping[str, Any]], None],
    ) -> None:
        self.rig = Rig(bench, name, self._block_position, self._count_sweeps)
        self.chance = random.Random(f"{bench.seed} {name}")
        self.countdowns: dict[str, Countdown] = {}
        self._apply_patch = apply_patch
        self._links: list[Link] = []
        self._queue: deque[Message] = deque()
        self._current: Message | None = None
        self._worker: asyncio.Task[None] | None = None
        self._progress = asyncio.Event()
        self._received = 0
        self.device = model(self.rig)
        if self.powered:
            self._power_on()

    @property
    def setup(self) -> Setup:
        return self.rig.setup

    @property
    def powered(self) -> bool:
        return self.setup.power

    @property
    def reachable(self) -> bool:
        """Whether the cable is whole. A transport drops its connections while it is not."""
        return self.setup.link not in ("down", "unplugged")

    @property
    def listening(self) -> bool:
        return self.powered and self.reachable

    @property
    def audible(self) -> bool:
        return self.listening and self.setup.link != "mute"

    @property
    def busy(self) -> bool:
        return bool(self._current or self._queue)

    def connect(self, kind: str) -> Link:
        """A new pair of buffers. A bus or a serial line has one pair, a socket one a connection."""
        self._links.append(link := Link(self, kind))
        return link

    def disconnect(self, link: Link) -> None:
        if link in self._links:
            self._links.remove(link)
        self._give_way()

    def receive(self, message: Message) -> None:
        self._queue.append(message)
        self._start_worker()
        if self._current and self._current.link is not message.link:
            self._give_way()

    async def served(self, link: Link) -> None:
        """Waits until no message from `link` is left."""
        self._give_way()
        while any(message and message.link is link for message in (self._current, *self._queue)):
            self._progress.clear()
            await self._progress.wait()

    def overflow(self) -> None:
        self.device.status.error(self.device.input_overflow_error)

    def clear(self) -> None:
        self._flush()
        self.device.catch_up()
        self.device.clear()

    def update(self, bench: Bench, model: type[Device]) -> None:
        """Follows a patch. Another model or serial number is another unit, fresh from its box."""
        old, new = self.setup, bench.instruments[self.setup.name]
        swapped = (old.model, old.serial) != (new.model, new.serial)
        cycled = swapped or old.slots != new.slots
        self.rig.was_off |= cycled or not (old.power and new.power)
        if old.power and (cycled or not new.power):
            self.rig.setup = replace(old, battery=new.battery)
            self._flush()
            self.device.power_off()
        self.rig.setup, self.rig.noise, self.rig.clock.speed = new, bench.noise, bench.speed
        self.rig.wiring.follow_bench()
        if swapped:
            self.device = model(self.rig)
        if new.power and (cycled or not old.power):
            self._power_on()
        elif new.power:
            self.device.follow_bench()
        if not self.audible:
            for link in self._links:
                link.drop_replies()

    def catch_up(self) -> None:
        if self.powered:
            self.device.catch_up()

    def state(self) -> dict[str, Any]:
        spent_s = self.rig.clock.spent_s
        return {
            "scans": self.rig.sweeps,
            "errors": list(self.rig.errors),
            "closed": [],
            "ports": {},
            "commands": self._received,
            "busy_s": sum(spent_s.values()),
            "measuring_s": spent_s["measuring"],
            "wire_s": spent_s["wire"],
            "link": self.setup.link,
            "power": self.powered,
            **self.device.state(),
        }

    def _power_on(self) -> None:
        self.device.status.power_on()
        self.device.power_on()

    def _flush(self) -> None:
        self._queue.clear()
        self._stop_worker()
        for link in self._links:
            link.drop_input()
            link.drop_replies()

    def _start_worker(self) -> None:
        if self._worker is None and self._queue:
            self._worker = asyncio.create_task(self._work())

    def _stop_worker(self) -> None:
        if self._worker:
            self._worker.cancel()
        self._progress.set()
        self._worker = self._current = None

    def _give_way(self) -> None:
        """A query that blocks for a host which has left must not lock out the next host."""
        current = self._current
        if not current or not current.link.finished:
            return
        if all(message.link is current.link for message in self._queue):
            return
        if self.device.blocked:
            self._stop_worker()
            self._start_worker()
        else:
            asyncio.get_running_loop().call_later(_RECHECK_S, self._give_way)

    async def _work(self) -> None:
        me = asyncio.current_task()
        while self._worker is me and self._queue:
            self._drop_overflow()
            if self._queue:
                self._current = message = self._queue.popleft()
                self._give_way()
                await sleep_until(message.arrival_s)
                await self._serve(message)
                self._progress.set()
        if self._worker is me:
            self._worker = self._current = None

    def _drop_overflow(self) -> None:
        """Loses the messages that came in, unchecked by a handshake, beyond what could wait."""
        first = self._queue[0]
        if first.link.handshake:
            return
        now = now_s()
        arrived = [message for message in self._queue if message.arrival_s <= now] or [first]
        if len(arrived) == 1 and self.setup.baud <= _PARSER_KEEPS_UP_BAUD:
            return
        waiting = 0
        for message in arrived:
            waiting += len(message.text) + 1
            if waiting > _SERIAL_BUFFER:
                self._queue.remove(message)
        if waiting > _SERIAL_BUFFER:
            self.overflow()

    async def _serve(self, message: Message) -> None:
        link, device = message.link, self.device
        self._received += 1
        fault = self._count_down("fault_after", 1)
        if fault and not fault.executed:
            self._apply_patch(fault.patch)
            if not self.listening or self._current is not message:
                return
        unread = link.kind == "gpib" and link.has_reply and bool(message.text.strip())
        if unread and not device.keeps_unread_reply:
            link.drop_replies()
            device.status.error(-410)
        # These faults act on a reply as a whole, so none of it may leave early.
        whole = (fault and fault.executed) or self.setup.link == "garbled"
        device.outlet = None if whole or (unread and link.has_reply) else link
        try:
            reply = await device.execute(message.text, link.kind)
        except Exception:  # a bug of ours must not look like a mute instrument
            traceback.print_exc()
            device.status.error(-310)
            reply = None
        if fault and fault.executed:
            self._apply_patch(fault.patch)
        if reply is None or self._current is not message:
            return
        if unread and link.has_reply:
            device.status.error(-410)
        else:
            link.send(reply)

    def _block_position(self, number: int) -> float:
        return self.device.block_position(number)

    def _count_sweeps(self, count: int) -> None:
        if due := self._count_down("after_sweeps", count):
            self._apply_patch(due.patch)

    def _count_down(self, key: str, count: int) -> Countdown | None:
        countdown = self.countdowns.pop(key, None)
        if countdown and countdown.count > count:
            self.countdowns[key] = replace(countdown, count=countdown.count - count)
            return None
        return countdown
