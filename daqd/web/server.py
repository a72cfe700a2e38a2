"""The web server's life, and what every request goes through."""

import contextlib
import logging
from collections.abc import AsyncIterator

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler, Middleware

from daqd.config.tables import WebTable
from daqd.core.errors import DaqdError, UsageError, cannot_listen
from daqd.core.threads import in_thread
from daqd.state.present import State
from daqd.web import guard
from daqd.web.api import Api
from daqd.web.assets import Assets
from daqd.web.readers import BusyError

_CLOSE_S = 0.02  # aiohttp waits this long twice for a request under way

# A client that does not speak HTTP gets its 400, and is no reason for a traceback in the log.
_log = logging.getLogger(__name__)
_log.addFilter(lambda r: not (r.exc_info and isinstance(r.exc_info[1], HttpProcessingError)))


def _gate(table: WebTable) -> Middleware:
    @web.middleware
    async def gate(request: web.Request, handler: Handler) -> web.StreamResponse:
        if not guard.answers_to(table, request.headers.get("Host", "")):
            advice = "to allow it, add the name to [web] hosts"
            return _refusal(403, f"daqd does not answer to this host name: {advice}")
        try:
            return await handler(request)
        except UsageError as error:
            return _refusal(400, str(error))
        except BusyError as error:
            return _refusal(429, str(error))
        except DaqdError as error:
            return _refusal(503, str(error))

    return gate


def _refusal(status: int, message: str) -> web.Response:
    body = f"{message}\n".encode(errors="replace")
    return web.Response(status=status, body=body, content_type="text/plain", charset="utf-8")


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    for name, value in guard.HEADERS.items():
        response.headers.setdefault(name, value)


@contextlib.asynccontextmanager
async def serve_web(table: WebTable, state: State) -> AsyncIterator[None]:
    app = web.Application(middlewares=[_gate(table)])
    assets = await in_thread("asset", Assets)
    app.on_response_prepare.append(_add_headers)
    app.add_routes([web.get("/", assets.serve), web.get("/static/{name}", assets.serve)])
    app.add_routes(Api(state).routes())
    runner = web.AppRunner(
        app, access_log=None, logger=_log, shutdown_timeout=_CLOSE_S, handler_cancellation=True
    )
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, table.listen.host, table.listen.port).start()
        except (OSError, UnicodeError) as error:
            raise cannot_listen("the live page", table.listen, error, "web") from None
        yield
    finally:
        await runner.cleanup()
