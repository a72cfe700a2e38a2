"""Signals that arrive while the daemon is still starting."""

import signal
import sys


def stop_quietly_until_running() -> None:
    """Before the daemon has its own handlers, nothing has begun that needs winding down."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: sys.exit(0))
