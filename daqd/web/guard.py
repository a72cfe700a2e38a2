"""Who gets an answer, and what a browser may do with it."""

import ipaddress
import re

from daqd.config.tables import WebTable
from daqd.config.values import Address

# plotly adds an empty <style> and fills it through the object model. This is the hash of nothing.
_EMPTY = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY}; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def _name(host: str) -> str:
    found = re.fullmatch(r"\[(.*)\](?::\d*)?|([^:]*)(?::\d*)?", host)
    return ((found[1] or found[2] or "") if found else host).lower().removesuffix(".")


def answers_to(table: WebTable, host: str) -> bool:
    """Another site can point its own name at 127.0.0.1, and then read the page as its own."""
    name = _name(host)
    if Address(name, 0).loopback or name in map(_name, table.hosts):
        return True
    if table.listen.loopback:
        return False
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return not table.hosts or name == _name(table.listen.host)
    return True
