"""Publishes the retained topics, from memory: they stay current whatever the store is doing."""

import math
import time

from daqd.config.model import Config
from daqd.core.jsontext import dumps
from daqd.core.records import Memory
from daqd.live import Latest, Live
from daqd.mqtt.faults import DeniedTopics
from daqd.mqtt.home_assistant import discovery
from daqd.mqtt.session import Session

_CHANNEL_EVERY_S = 1.0
_PER_ROUND = 50


class Present:
    """Lives as long as one connection, so a broker that has restarted is told everything again."""

    def __init__(self, session: Session, live: Live, memory: Memory, denials: DeniedTopics) -> None:
        self._session, self._live, self._memory, self._denials = session, live, memory, denials
        self._key = f"retained/{live.config.site}"  # a copied store must not clear another site
        self._config: Config | None = None
        self._discovery: dict[str, bytes] = {}
        self._channels: dict[str, bytes | None] = {}  # None until there is a reading
        self._shown: dict[str, tuple[Latest, float]] = {}
        self._told: dict[str, bytes] = {}
        self._tidied: set[str] | None = None

    def repeat(self, topic: str) -> None:
        self._told.pop(topic, None)

    async def publish(self) -> float:
        """Returns the time until something that had to wait is due."""
        live = self._live
        if live.config is not self._config:
            self._adopt(live.config)
        waits_s = [self._read(latest) for latest in list(live.latest.values())]
        state = {**live.retained, **self._instruments(), **self._discovery}
        await self._tidy({*state, *self._channels})
        readings = {topic: payload for topic, payload in self._channels.items() if payload}
        # Readings come first and `status` last, so that nothing stale ever looks current.
        await self._tell(readings, qos_0=True)
        await self._tell({**state, live.topic("status"): b"online"})
        return min(waits_s, default=math.inf)

    def _adopt(self, config: Config) -> None:
        self._config, self._discovery, self._shown = config, discovery(config), {}
        topics = (self._live.topic(f"channel/{name}") for name in config.channels)
        self._channels = {topic: self._channels.get(topic) for topic in topics}
        if self._discovery:  # Home Assistant would take the last run's values for new ones
            for name, scan in config.scans.items():
                if name not in self._live.latest:
                    self._read(Latest.missing(scan.layout, self._live.now_us()))

    def _read(self, latest: Latest) -> float:
        shown, shown_s = self._shown.get(latest.layout.scan, (None, -math.inf))
        if latest is shown:
            return math.inf
        if (wait_s := shown_s + _CHANNEL_EVERY_S - time.monotonic()) > 0:
            return wait_s
        self._shown[latest.layout.scan] = latest, time.monotonic()
        for name, reading in latest.readings().items():
            if (topic := self._live.topic(f"channel/{name}")) in self._channels:
                self._channels[topic] = dumps(reading)
        return _CHANNEL_EVERY_S if latest.layout.fast else math.inf

    def _instruments(self) -> dict[str, bytes]:
        live = self._live
        parts = (f"instrument/{name}" for name in live.config.instruments)
        return {
            live.topic(part): b"online" if (h := live.health.get(part)) and h.ok else b"offline"
            for part in parts
        }

    async def _tidy(self, wanted: set[str]) -> None:
        """What was retained once and is no longer wanted would haunt the broker for ever."""
        if wanted == self._tidied:
            return
        known = set(self._memory.recall(self._key) or ())
        if not wanted <= known:
            self._memory.remember(self._key, sorted(wanted | known))
        if self._live.topic("meta") not in wanted:
            return  # the daemon is starting, and has not yet said what it wants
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

    async def _confirmed(self, messages: dict[str, bytes]) -> dict[str, str | None]:
        items, refusals = list(messages.items()), []
        for start in range(0, len(items), _PER_ROUND):
            sent = [self._session.send(*m, retain=True) for m in items[start : start + _PER_ROUND]]
            refusals += await self._session.confirm(*sent)
        return dict(zip(messages, refusals, strict=True))
