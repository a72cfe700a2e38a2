"""The host that a driver gets outside the daemon."""

import time


class PlainHost:
    """For a driver outside the daemon, where nothing cancels it and nothing is recorded."""

    def __init__(self) -> None:
        self.memory: dict[str, float] = {}

    def monotonic(self) -> float:
        return time.monotonic()

    def pause(self, seconds: float) -> None:
        time.sleep(max(0.0, seconds))

    def report(self, kind: str, message: str) -> None:
        pass

    def trace(self, direction: str, data: bytes) -> None:
        pass
