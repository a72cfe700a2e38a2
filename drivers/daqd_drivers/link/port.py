"""What a link needs of a transport, and a thread for calls that cannot be interrupted."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, Protocol, TypeVar

from daqd_drivers.errors import LinkError

T = TypeVar("T")
SLICE_S = 0.2  # the longest that any wait goes without a look at the deadline and the host
# Called between slices of a wait. It raises to end the wait.
Tick = Callable[[], None]


class PortTakenError(LinkError):
    """Another program, or another instrument of this one, has the port."""


class Port(Protocol):
    """Moves bytes. Every failure is a LinkError."""

    def send(self, data: bytes, tick: Tick) -> None: ...

    def receive(self, tick: Tick) -> bytes:
        """Waits for the next piece of a reply. If `tick` raises, no byte is lost."""

    def finish(self) -> None:
        """The reply is complete."""

    def unasked(self) -> bytes:
        """What has come without a question, on a transport where that can happen."""

    def clear(self, tick: Tick) -> None: ...

    def close(self) -> None: ...


class Caller(threading.Thread):
    """Makes blocking library calls in order, so that whoever waits for them can give up."""

    def __init__(self, name: str) -> None:
        super().__init__(name=f"link {name}", daemon=True)
        self._calls: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self.start()

    def run(self) -> None:
        for call, future in iter(self._calls.get, None):
            try:
                future.set_result(call())
            except Exception as error:
                future.set_exception(error)

    def submit(self, call: Callable[[], T]) -> Future[T]:
        future: Future[T] = Future()
        self._calls.put((call, future))
        return future

    def retire(self) -> None:
        self._calls.put(None)


def wait(future: Future[T], tick: Tick) -> T:
    while True:
        try:
            future.exception(SLICE_S)
        except TimeoutError:
            tick()
        else:
            return future.result()
