"""Running the daemon in the foreground, for `run` and `demo`."""

import asyncio
import contextlib
import faulthandler
import os
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Any, NoReturn

from daqd.config.load import load_config
from daqd.config.model import Config
from daqd.core.errors import DaqdError
from daqd.service.daemon import Daemon
from daqd.service.logs import STDERR, STDOUT
from daqd.service.simulation import pointed_at, simulator

Companion = Callable[[Daemon], Coroutine[Any, Any, None]]


def run_daemon(
    stack: contextlib.ExitStack,
    path: Path,
    duration_s: float | None,
    *,
    simulated: bool = False,
    bench: Path | None = None,
    trace: bool = False,
    companion: Companion | None = None,
) -> NoReturn:
    """Closes `stack`, then ends the process."""
    faulthandler.enable()  # the watchdog's SIGABRT then shows where each thread was
    resources = (
        stack.enter_context(simulator(load_config(path, True), bench)) if simulated else None
    )

    def load() -> Config:
        config = load_config(path, simulated)
        return config if resources is None else pointed_at(config, resources)

    async def main() -> None:
        daemon = Daemon(load, trace=trace)
        daemon.handle_signals()
        task = companion and asyncio.create_task(companion(daemon))
        await daemon.run(duration_s)
        if task:
            task.cancel()

    status = 0
    try:
        asyncio.new_event_loop().run_until_complete(main())
    except DaqdError as error:
        STDERR.write_line(f"daqd: {error}")
        status = error.exit_status
    stack.close()
    STDOUT.flush()
    STDERR.flush()
    # Python would wait for a thread that is stuck in a name look-up or a TLS handshake.
    os._exit(status)
