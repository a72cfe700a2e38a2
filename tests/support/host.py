import time

from daqd_drivers.errors import Cancelled


class Host:
    """What the scheduler lends a driver, with everything kept for a test to look at."""

    def __init__(self):
        self.memory = {}
        self.events = []  # (kind, message)
        self.traffic = []  # (direction, bytes)
        self.cancel_when = lambda: False
        self.before_sending = lambda message: None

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
        if direction == ">":
            self.before_sending(data.decode().strip())

    def once(self, text, action):
        """Calls `action` just before the next message that contains `text` goes out."""

        def look(message):
            if text in message:
                self.before_sending = lambda message: None
                action()

        self.before_sending = look

    @property
    def sent(self):
        return [data.decode().strip() for direction, data in self.traffic if direction == ">"]
