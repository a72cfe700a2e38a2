"""The daemon's record and memory, for tests of the parts that write to them."""

import orjson

from daqd.core.jsontext import dumps


class Record:
    """A `Reporter` and a `Memory`."""

    def __init__(self):
        self.events = []
        self.samples = []
        self.state = {}

    def event(self, kind, source, message, **details):
        self.events.append({"kind": kind, "source": source, "message": message, **details})

    def health(self, part, ok, message):
        return False

    def recall(self, key):
        return self.state.get(key)

    def remember(self, key, value):
        self.state[key] = orjson.loads(dumps(value))

    def add_sample(self, series, channel, time_us, value):
        self.samples.append((series, channel, time_us, value))
