import time

from daqd_drivers.errors import Cancelled


class Host:
    """What the scheduler lends a driver, with everything kept for a test to look at."""

    def __init__(self):
        self.memory = {}
        self.events = []  # (kind, message)
        self.traffic = []  # (direction, bytes)
        self.cancel_when = lambda: False

    def monotonic(self):
        return time.monotonic()

    def pause(self, seconds):
        if self.cancel_when():
            raise Cancelled
        time.sleep(seconds)

    def report(self, kind, message):
        self.events.append((kind, message))

    def trace(self, direction, data):
        self.traffic.append((direction, data))

    @property
    def sent(self):
        return [data.decode().strip() for direction, data in self.traffic if direction == ">"]
