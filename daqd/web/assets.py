"""The page's files, and plotly's JavaScript from its Python package, which is never imported."""

import asyncio
import gzip
from importlib.util import find_spec
from pathlib import Path

from aiohttp import web

from daqd.core.errors import DaqdError
from daqd.core.threads import in_thread

_STATIC = Path(__file__).with_name("static")
_PLOTLY = "plotly.min.js"
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def _plotly_path() -> Path:
    spec = find_spec("plotly")
    path = Path(spec.origin).with_name("package_data") / _PLOTLY if spec and spec.origin else None
    if path is None or not path.is_file():
        raise DaqdError(f"plots need {_PLOTLY} from the plotly package: reinstall daqd")
    return path


def _load(name: str) -> bytes:
    path = _plotly_path() if name == _PLOTLY else _STATIC / name
    return gzip.compress(path.read_bytes(), 5, mtime=0)


class Assets:
    """Each file is read when it is first asked for, and kept compressed."""

    def __init__(self) -> None:
        self._names = {path.name for path in _STATIC.iterdir() if path.suffix in _TYPES} | {_PLOTLY}
        self._packed: dict[str, bytes] = {}
        self._turn = asyncio.Lock()

    async def serve(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        if name not in self._names:
            raise web.HTTPNotFound
        if name not in self._packed:
            async with self._turn:
                self._packed[name] = self._packed.get(name) or await in_thread(
                    "asset", lambda: _load(name)
                )
        body = self._packed[name]
        tag = body[-8:].hex()  # gzip ends with the content's CRC and length
        headers = {"ETag": f'W/"{tag}"', "Cache-Control": "no-cache", "Vary": "Accept-Encoding"}
        if any(known.value == tag for known in request.if_none_match or ()):
            return web.Response(status=304, headers=headers)
        if "gzip" in request.headers.get("Accept-Encoding", ""):
            headers["Content-Encoding"] = "gzip"
        else:
            body = await asyncio.to_thread(gzip.decompress, body)
        content_type = _TYPES[Path(name).suffix]
        return web.Response(body=body, headers=headers, content_type=content_type, charset="utf-8")
