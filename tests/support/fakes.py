"""The daemon's record and memory, for tests of the parts that write to them."""

from daqd.processing.diagnostics.base import Sinks
from daqd.state.memory import Memory


class Record:
    """A `Reporter`, with a memory that holds JSON as the store does."""

    def __init__(self):
        self.events = []
        self.samples = []
        self.memory = Memory({})

    def event(self, kind, source, message, **details):
        self.events.append({"kind": kind, "source": source, "message": message, **details})

    def health(self, part, ok, message):
        return False

    def drop_health(self, part):
        pass

    def bug(self, source, error):
        raise error

    def sinks(self, state):
        return Sinks(self, self.memory, state, lambda *sample: self.samples.append(sample))
