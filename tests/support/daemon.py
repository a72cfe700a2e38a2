"""The real daemon in a thread of this process, which spares the cost of starting Python."""

import asyncio
import threading

from daqd.service.daemon import Daemon
from tests.support.waiting import wait_for


class DaemonThread:
    def __init__(self, load, clock=None):
        self.daemon, self.error = Daemon(load, clock), None
        self._thread = threading.Thread(target=asyncio.run, args=[self._run()], daemon=True)
        self._thread.start()
        wait_for(lambda: self.daemon.ready.is_set() or not self._thread.is_alive(), "the start")
        assert self._thread.is_alive(), self.error

    async def _run(self):
        self._loop = asyncio.get_running_loop()
        try:
            await self.daemon.run()
        except Exception as error:
            self.error = error

    def stop(self):
        """Returns the error that `daqd run` would have ended with, if any."""
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self.daemon.stop, "the test is over")
            self._thread.join(30)
        return self.error
