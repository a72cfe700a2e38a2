"""The web server: its routes, and its life."""

import contextlib
from collections.abc import AsyncIterator

from aiohttp import web

from daqd.config.tables import WebTable
from daqd.errors import cannot_listen
from daqd.live import Live
from daqd.messages import dumps

_CLOSE_S = 0.05


@contextlib.asynccontextmanager
async def serve_web(table: WebTable, live: Live) -> AsyncIterator[None]:
    async def status(request: web.Request) -> web.Response:
        return web.Response(body=dumps(live.status()), content_type="application/json")

    app = web.Application()
    app.router.add_get("/api/status", status)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=_CLOSE_S)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, table.listen.host, table.listen.port).start()
        except OSError as error:
            advice = "Choose another with [web] listen"
            raise cannot_listen("the live page", table.listen, error, advice) from None
        yield
    finally:
        await runner.cleanup()
