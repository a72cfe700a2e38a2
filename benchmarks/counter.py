"""A subscriber that accounts for every `seq`, and is cheap enough to share the machine."""

import json
import re
import time
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from tests.support.broker import Subscriber

_HEAD = re.compile(rb'\{"seq": ?(\d+), ?(?:"count":(\d+),)?"time": ?"([^"]+)"')


@dataclass
class Stream:
    """The messages of one scan. Only their heads are read, but for the last."""

    heads: list[tuple[int, int, bytes, float]] = field(default_factory=list)
    last_payload: bytes = b""

    def seqs(self) -> np.ndarray:
        seqs, counts = np.array([head[:2] for head in self.heads]).T
        return np.arange(counts.sum()) + np.repeat(seqs - (counts.cumsum() - counts), counts)

    def arrivals_s(self) -> np.ndarray:
        """By row, like `seqs`."""
        return np.repeat([head[3] for head in self.heads], [head[1] for head in self.heads])

    def stamps(self) -> tuple[np.ndarray, np.ndarray]:
        """Each message's `seq`, and its `time` in seconds."""
        times_s = [datetime.fromisoformat(head[2].decode()).timestamp() for head in self.heads]
        return np.array([head[0] for head in self.heads]), np.array(times_s)

    def last_values(self) -> np.ndarray:
        """Of the temperatures and their averages, but not of the rises."""
        values = json.loads(self.last_payload)["values"]
        return np.array([each for name, each in values.items() if "rise" not in name], float)


class Counter(Subscriber):
    def __init__(self, port: int, topic: str) -> None:
        super().__init__(port, topic)
        self.streams: dict[str, Stream] = defaultdict(Stream)
        self.heard_s = time.time()
        self.client.on_message = self._count

    def _count(self, _client, _data, message) -> None:
        self.heard_s = time.time()
        seq, count, stamp = _HEAD.match(message.payload).groups()
        stream = self.streams[message.topic.rpartition("/")[2]]
        stream.heads.append((int(seq), int(count or 1), stamp, self.heard_s))
        stream.last_payload = message.payload
