"""Publishes the retained topics, from memory: they stay current whatever the store is doing."""

import math
import time
from collections.abc import Callable

from daqd.live import Latest, Live
from daqd.messages import dumps
from daqd.mqtt.backlog import RETRY_DENIED_S
from daqd.mqtt.session import DeniedError, Session
from daqd.records import Memory

_CHANNEL_EVERY_S = 1.0
_PER_ROUND = 50
_REMEMBERED = "retained_topics"


class Present:
    """Lives as long as one connection, so a broker that has restarted is told everything again."""

    def __init__(
        self,
        session: Session,
        live: Live,
        memory: Memory,
        on_denial: Callable[[str, str | None], None],
    ) -> None:
        self._session, self._live, self._memory, self._on_denial = session, live, memory, on_denial
        self._told: dict[str, bytes] = {}
        self._shown: dict[str, tuple[Latest, float]] = {}
        self._proven: set[str] = set()  # scans whose channel topics the broker has accepted
        self._denied_until_s: dict[str, float] = {}

    async def publish(self) -> float:
        """Returns the time until something that had to wait is due."""
        await self._state()
        waits_s = [
            await self._channels(scan, latest) for scan, latest in dict(self._live.latest).items()
        ]
        return min(waits_s, default=math.inf)

    async def _state(self) -> None:
        live = self._live
        retained = dict(live.retained)
        changed = {topic: p for topic, p in retained.items() if self._told.get(topic) is not p}
        if not changed and retained.keys() == self._told.keys():
            return
        # What was retained once and is no longer wanted would haunt the broker for ever.
        wanted = {*retained, *(live.topic(f"channel/{name}") for name in live.config.channels)}
        known = set(self._memory.recall(_REMEMBERED) or ())
        if not wanted <= known:
            self._memory.remember(_REMEMBERED, sorted(wanted | known))
        own = {
            t for t in known - wanted if t.startswith(live.topic("")) or not t.startswith("daqd/")
        }
        if await self._confirmed("state", dict.fromkeys(own, b"") | changed):
            self._told = retained
            if known - wanted:
                self._memory.remember(_REMEMBERED, sorted(wanted))

    async def _channels(self, scan: str, latest: Latest) -> float:
        shown, shown_s = self._shown.get(scan, (None, -math.inf))
        if latest is shown:
            return math.inf
        if (wait_s := shown_s + _CHANNEL_EVERY_S - time.monotonic()) > 0:
            return wait_s
        self._shown[scan] = latest, time.monotonic()
        prefix = self._live.topic("channel/")
        messages = {prefix + name: dumps(reading) for name, reading in latest.readings().items()}
        if scan in self._proven:
            for topic, payload in messages.items():
                self._session.tell(topic, payload, retain=True)
        elif await self._confirmed(f"channels/{scan}", messages):  # QoS 0 would hide a denial
            self._proven.add(scan)
        return math.inf

    async def _confirmed(self, group: str, messages: dict[str, bytes]) -> bool:
        if time.monotonic() < self._denied_until_s.get(group, 0):
            return False
        items, denial = list(messages.items()), None
        for start in range(0, len(items), _PER_ROUND):
            part = items[start : start + _PER_ROUND]
            for sent in [self._session.send(*message, retain=True) for message in part]:
                try:
                    await sent.acknowledged()
                except DeniedError as error:
                    denial = denial or str(error)
        if denial:
            self._denied_until_s[group] = time.monotonic() + RETRY_DENIED_S
        self._on_denial(f"retained/{group}", denial)
        return denial is None
