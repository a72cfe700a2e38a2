"""systemd's notify protocol."""

import contextlib
import os
import socket
import time


class ServiceManager:
    """Does nothing when daqd is not run by systemd."""

    def __init__(self) -> None:
        self._address = os.environ.get("NOTIFY_SOCKET", "")
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self.watchdog_s = int(os.environ.get("WATCHDOG_USEC") or 0) / 1e6 if ours else 0.0
        self._status = ""

    def tell(self, *lines: str) -> None:
        if not self._address:
            return
        address = "\0" + self._address[1:] if self._address[0] == "@" else self._address
        with (
            socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager,
            contextlib.suppress(OSError),
        ):
            manager.sendto("\n".join(lines).encode(), socket.MSG_DONTWAIT, address)

    def reloading(self) -> None:
        self.tell("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def status(self, text: str) -> None:
        if text != self._status:
            self._status = text
            self.tell(f"STATUS={' '.join(text.split())}")
