"""Telling an instrument that refuses to identify itself from a dead link."""

from contextlib import closing, suppress

from daqd_drivers import scpi
from daqd_drivers.errors import CommandRefusedError, LinkError
from daqd_drivers.interface import Host
from daqd_drivers.link import open_link
from daqd_drivers.options import LinkOptions

_COMMAND_ERRORS = range(-199, -99)
_TIMEOUT_S = 0.7


def identity_refusal(options: LinkOptions, host: Host) -> CommandRefusedError | None:
    """Here `*STB?` may be the very thing that is refused, so the queue answers in its place."""
    with suppress(LinkError), closing(open_link(options, host)) as link:
        if scpi.error(link.query("SYST:ERR?", _TIMEOUT_S))[0] not in _COMMAND_ERRORS:
            return None
        for query in (scpi.STATUS, "*IDN?"):
            if len(scpi.answers(link.query(f"*CLS;*OPC?;{query}", _TIMEOUT_S))) == 1:
                return scpi.refusal(query, [scpi.error(link.query("SYST:ERR?"))])
    return None
