"""The requests that the page makes. None changes anything."""

import asyncio
from collections.abc import Callable, Iterator
from typing import Any
from urllib.parse import quote

from aiohttp import web

from daqd.core.errors import DaqdError, UsageError
from daqd.core.jsontext import dumps
from daqd.core.threads import in_thread
from daqd.core.times import to_datetime
from daqd.core.wording import suggest
from daqd.state.present import State
from daqd.store import plot_queries
from daqd.store.plot_queries import PlotRange
from daqd.store.reader import Reader
from daqd.web import history, present
from daqd.web.parameters import Parameters
from daqd.web.readers import Check, ReaderPool

DEFAULT_STEPS, MOST_STEPS = 600, 1000
_NO_EVENT_ID = 2**62


def _json(body: bytes) -> web.Response:
    return web.Response(body=body, content_type="application/json")


class Api:
    def __init__(self, state: State) -> None:
        self._state = state
        # Apart, so that a long plot holds up neither the event record nor a download.
        self._plots = ReaderPool("plots", running=1, waiting=16)
        self._requests = ReaderPool("requests", running=1, waiting=128)
        self._downloads = ReaderPool("downloads", running=2, waiting=0)
        self._scraping = asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/status", self._status),
            web.get("/api/setup", self._setup),
            web.get("/api/stored", self._stored),
            web.get("/api/events", self._events),
            web.get("/api/trend", self._trend),
            web.get("/api/plot", self._plot),
            web.get("/api/csv", self._csv, allow_head=False),
            web.get("/metrics", self._metrics),
        ]

    async def _read(
        self, workers: ReaderPool, work: Callable[[Reader, Check], Any]
    ) -> web.Response:
        path = self._state.config.store.path
        return _json(await workers.read(path, lambda reader, check: dumps(work(reader, check))))

    async def _status(self, request: web.Request) -> web.Response:
        return _json(dumps(present.status(self._state)))

    async def _setup(self, request: web.Request) -> web.Response:
        return _json(dumps(present.setup(self._state.config)))

    async def _stored(self, request: web.Request) -> web.Response:
        return await self._read(
            self._requests, lambda reader, _: history.holdings(reader, self._state.config)
        )

    async def _events(self, request: web.Request) -> web.Response:
        given = Parameters(request, "before", "count")
        before = given.number("before", _NO_EVENT_ID, 1, _NO_EVENT_ID)
        count = given.number("count", 50, 1, 500)
        return await self._read(
            self._requests, lambda reader, _: plot_queries.newest_events(reader, before, count)
        )

    async def _trend(self, request: web.Request) -> web.Response:
        name, scans = Parameters(request, "scan").text("scan"), self._state.config.scans
        if name not in scans:
            raise UsageError(f'scan: there is no "{name}"; {suggest(name, scans)}')
        layout, now_us = scans[name].layout, self._state.now_us()
        return await self._read(
            self._requests, lambda reader, check: history.trend(reader, check, layout, now_us)
        )

    async def _plot(self, request: web.Request) -> web.Response:
        given = Parameters(request, "channels", "loops", "from", "to", "steps")
        channels, loops = given.names("channels", required=True), given.names("loops")
        window = PlotRange.of(
            *given.range_us(), given.number("steps", DEFAULT_STEPS, 1, MOST_STEPS)
        )
        config = self._state.config
        return await self._read(
            self._plots,
            lambda reader, check: history.plot(reader, check, config, channels, loops, window),
        )

    async def _csv(self, request: web.Request) -> web.StreamResponse:
        given = Parameters(request, "scan", "channels", "from", "to")
        scan, channels = given.text("scan"), given.names("channels")
        start_us, end_us = given.range_us()
        config = self._state.config
        name = quote(f"{config.site}-{scan}-{to_datetime(start_us):%Y%m%dT%H%M%SZ}.csv", safe="")
        response, transport = web.StreamResponse(), request.transport
        response.headers["Content-Type"] = "text/csv; charset=utf-8"
        response.headers["Content-Disposition"] = f"attachment; filename*=UTF-8''{name}"

        def produce(reader: Reader) -> Iterator[bytes]:
            from daqd.export.download import csv_chunks  # loaded by the first download

            return csv_chunks(reader, scan, channels, start_us, end_us)

        async def send(chunk: bytes) -> None:
            await response.prepare(request)
            await response.write(chunk)

        try:
            await self._downloads.stream(config.store.path, produce, send)
        except BaseException as error:
            if response.prepared and transport:
                # The client must not take the file for whole, and a stalled send must end.
                transport.abort()
            if not (response.prepared and isinstance(error, DaqdError | OSError)):
                raise
        return response

    async def _metrics(self, request: web.Request) -> web.Response:
        def scrape() -> tuple[bytes, str]:
            from daqd.web import metrics  # a daemon that is never scraped never loads it

            return metrics.scrape(self._state, request.headers.get("Accept", ""))

        async with self._scraping:
            body, content_type = await in_thread("metrics", scrape)
        return web.Response(body=body, headers={"Content-Type": content_type})
