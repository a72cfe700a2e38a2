"""Prometheus metrics, made from the present at each scrape."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.core import InfoMetricFamily, Metric
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector

from daqd.core.records import QUALITY_WORDS, Quality
from daqd.core.version import VERSION
from daqd.state.present import State
from daqd.state.records import Snapshot
from daqd.state.status import status_json


class _Present(Collector):
    def __init__(self, state: State) -> None:
        self._state = state

    def collect(self) -> Iterator[Metric]:
        now = self._state.snapshot()
        status = status_json(now)
        about = {"site": status["site"], "version": VERSION}
        yield InfoMetricFamily("daqd", "The site and the version.", about)
        yield Gauge("daqd_healthy", "1 while `daqd status` lists no problem.", status["healthy"])
        parts = Gauge("daqd_part_ok", "1 while this part is well.", labels=["part"])
        for part, health in status["health"].items():
            parts.add_metric([part], health["ok"])
        alarms = Gauge("daqd_alarm_raised", "1 while the alarm is raised.", labels=["alarm"])
        for name, alarm in status["alarms"].items():
            alarms.add_metric([name], alarm["state"] == "raised")
        stored = Counter("daqd_scans_stored", "Scans stored: the last seq.", labels=["scan"])
        missed = Counter("daqd_scans_missed", "Scans in gaps, since the start.", labels=["scan"])
        waiting = Gauge("daqd_scans_unpublished", "Scans that await the broker.", labels=["scan"])
        for name, scan in status["scans"].items():
            stored.add_metric([name], scan["seq"])
            missed.add_metric([name], scan["missed"])
            waiting.add_metric([name], scan["unpublished"])
        yield from (parts, alarms, stored, missed, waiting, *self._readings(now))

    def _readings(self, now: Snapshot) -> tuple[Metric, ...]:
        labels = ["scan", "channel"]
        ages = Gauge("daqd_scan_age_seconds", "Since the latest scan began.", labels=["scan"])
        values = Gauge("daqd_channel_value", "Only while good and fresh.", labels=[*labels, "unit"])
        codes = ", ".join(f"{code} {word}" for code, word in enumerate(QUALITY_WORDS))
        qualities = Gauge("daqd_channel_quality", f"{codes}.", labels=labels)
        for scan, latest in now.latest.items():
            layout, age_s = latest.layout, (now.time_us - latest.time_us) / 1e6
            ages.add_metric([scan], age_s)
            fresh = not now.is_stale(scan)
            for i, channel in enumerate(layout.channels):
                quality = int(latest.quality[i]) if fresh else Quality.MISSING
                qualities.add_metric([scan, channel], quality)
                if quality == Quality.GOOD:
                    # Through text, so that a float32 keeps only the digits that it has.
                    value = float(str(latest.values[i]))
                    values.add_metric([scan, channel, layout.units[i]], value)
        return ages, values, qualities


def scrape(state: State, accept: str) -> tuple[bytes, str]:
    """The body and its content type."""
    registry = CollectorRegistry()
    registry.register(_Present(state))
    ProcessCollector(registry=registry)
    encode, content_type = choose_encoder(accept)
    return encode(registry), content_type
