"""Publishes the retained topics, from memory: they stay current whatever the store is doing."""

import math
import time

from daqd.config.model import Config
from daqd.core.jsontext import dumps
from daqd.mqtt.faults import DeniedTopics
from daqd.mqtt.reasons import Refusal
from daqd.mqtt.session import Session
from daqd.mqtt.topics import RetainedTopics, topic_name
from daqd.state.keys import RETAINED
from daqd.state.memory import Memory
from daqd.state.present import State
from daqd.state.records import Latest, Snapshot

_CHANNEL_EVERY_S = 1.0
_PER_ROUND = 50


class RetainedPublisher:
    """Lives as long as one connection, so a broker that has restarted is told everything again."""

    def __init__(
        self, session: Session, state: State, memory: Memory, denials: DeniedTopics
    ) -> None:
        self._session = session
        self._state = state
        self._memory = memory
        self._denials = denials
        self._site = state.config.site
        self._key = RETAINED.of(self._site)  # a copied store must not clear another site
        self._topics = RetainedTopics()
        self._config: Config | None = None
        self.announced: Config | None = None  # the one that the broker's `meta` describes
        self._channels: dict[str, bytes | None] = {}  # None until there is a reading
        self._shown: dict[str, tuple[Latest, float]] = {}
        self._told: dict[str, bytes] = {}
        self._tidied: set[str] | None = None

    def repeat(self, topic: str) -> None:
        self._told.pop(topic, None)

    async def publish(self) -> float:
        """Returns the time until something that had to wait is due."""
        now = self._state.snapshot()
        if now.config is not self._config:
            self._adopt(now)
        waits_s = [self._read(latest) for latest in now.latest.values()]
        payloads = self._topics.payloads(now)
        await self._tidy({*payloads, *self._channels}, now.starting)
        readings = {topic: payload for topic, payload in self._channels.items() if payload}
        # Readings come first and `status` last, so that nothing stale ever looks current.
        await self._tell(readings, qos_0=True)
        await self._tell({**payloads, topic_name(self._site, "status"): b"online"})
        self.announced = now.config
        return min(waits_s, default=math.inf)

    def _adopt(self, now: Snapshot) -> None:
        self._config, self._shown = now.config, {}
        topics = (topic_name(self._site, f"channel/{name}") for name in now.config.channels)
        self._channels = {topic: self._channels.get(topic) for topic in topics}
        if now.config.mqtt.home_assistant:  # which would take the last run's values for new ones
            for name, scan in now.config.scans.items():
                if name not in now.latest:
                    self._read(Latest.missing(scan.layout, now.time_us))

    def _read(self, latest: Latest) -> float:
        shown, shown_s = self._shown.get(latest.layout.scan, (None, -math.inf))
        if latest is shown:
            return math.inf
        if (wait_s := shown_s + _CHANNEL_EVERY_S - time.monotonic()) > 0:
            return wait_s
        self._shown[latest.layout.scan] = latest, time.monotonic()
        for name, reading in latest.readings().items():
            if (topic := topic_name(self._site, f"channel/{name}")) in self._channels:
                self._channels[topic] = dumps(reading)
        return _CHANNEL_EVERY_S if latest.layout.fast else math.inf

    async def _tidy(self, wanted: set[str], starting: bool) -> None:
        """What was retained once and is no longer wanted would haunt the broker for ever."""
        if wanted == self._tidied:
            return
        known = set(self._memory.recall(self._key) or ())
        if not wanted <= known:
            self._memory.remember(self._key, sorted(wanted | known))
        if starting:
            return  # it has not yet said all that it wants
        self._tidied = wanted
        if unwanted := known - wanted:
            refusals = await self._confirmed(dict.fromkeys(unwanted, b""))
            self._memory.remember(self._key, sorted(wanted | {t for t in unwanted if refusals[t]}))
        for topic in unwanted:
            self._told.pop(topic, None)
            self._denials.note(topic, None)

    async def _tell(self, messages: dict[str, bytes], qos_0: bool = False) -> None:
        """QoS 0 would hide a denial, so a topic's first message always goes at QoS 1."""
        asking = {}
        for topic, payload in messages.items():
            if self._told.get(topic) == payload or self._denials.resting(topic):
                continue
            if qos_0 and topic in self._told:
                self._session.tell(topic, payload, retain=True)
            else:
                asking[topic] = payload
            self._told[topic] = payload  # before the wait, during which `repeat` may be called
        for topic, refusal in (await self._confirmed(asking)).items():
            self._denials.note(topic, refusal)
            if refusal:
                self.repeat(topic)

    async def _confirmed(self, messages: dict[str, bytes]) -> dict[str, Refusal | None]:
        items, refusals = list(messages.items()), []
        for start in range(0, len(items), _PER_ROUND):
            sent = [self._session.send(*m, retain=True) for m in items[start : start + _PER_ROUND]]
            refusals += await self._session.confirm(*sent)
        return dict(zip(messages, refusals, strict=True))
