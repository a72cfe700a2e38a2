"""Store reads, off the event loop: few at a time, and stopped once nobody waits for them."""

import asyncio
import contextlib
import threading
import time
from collections.abc import Awaitable, Callable, Iterable
from concurrent.futures import CancelledError, Future
from pathlib import Path
from typing import TypeVar

from daqd.core.errors import DaqdError
from daqd.store.reader import Reader, reading

_STALLED_S = 120.0

T = TypeVar("T")
Check = Callable[[], None]  # raises once the viewer has gone


class BusyError(DaqdError):
    pass


class ReaderPool:
    def __init__(self, what: str, running: int, waiting: int) -> None:
        self._what = what
        self._turns = asyncio.Semaphore(running)
        self._room = running + waiting

    async def read(self, path: Path, work: Callable[[Reader, Check], T]) -> T:
        if not self._room:
            raise BusyError(f"too many {self._what} at once: try again in a moment")
        self._room -= 1
        try:
            await self._turns.acquire()
            return await self._in_thread(path, work)
        finally:
            self._room += 1

    async def stream(
        self,
        path: Path,
        produce: Callable[[Reader], Iterable[bytes]],
        send: Callable[[bytes], Awaitable[None]],
    ) -> None:
        """Each chunk is sent before the next is made, so a slow client costs no memory."""
        loop = asyncio.get_running_loop()

        async def forward(chunk: bytes) -> None:
            async with asyncio.timeout(_STALLED_S):  # else a client could keep its turn for ever
                await send(chunk)

        def work(reader: Reader, check: Check) -> None:
            began_s = time.thread_time()
            for chunk in produce(reader):
                check()
                sent = asyncio.run_coroutine_threadsafe(forward(chunk), loop)
                # Formatting holds Python's lock, so the scans get it for as long again.
                time.sleep(time.thread_time() - began_s)
                sent.result()
                began_s = time.thread_time()

        await self.read(path, work)

    async def _in_thread(self, path: Path, work: Callable[[Reader, Check], T]) -> T:
        loop, gone = asyncio.get_running_loop(), threading.Event()
        outcome: Future[T] = Future()
        outcome.set_running_or_notify_cancel()

        def check() -> None:
            if gone.is_set():
                raise CancelledError

        def run() -> None:
            try:
                with reading(path) as reader:
                    reader.interrupt_when(gone.is_set)
                    result = work(reader, check)
                outcome.set_result(result)
            except Exception as error:
                outcome.set_exception(error)
            finally:
                # The turn lasts as long as the thread, even if its request is long gone.
                with contextlib.suppress(RuntimeError):  # the loop has closed
                    loop.call_soon_threadsafe(self._turns.release)

        # Not a pool's thread: those are waited for at exit, and a disk can hang.
        threading.Thread(target=run, name="web", daemon=True).start()
        try:
            return await asyncio.wrap_future(outcome)
        finally:
            gone.set()
