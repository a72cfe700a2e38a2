"""What a resource string means, worked out without opening it."""

import re
from dataclasses import dataclass
from typing import Literal

from daqd_drivers.interface import Objection
from daqd_drivers.options import LinkOptions

_SERIAL = re.compile(r"ASRL(.+?)(?:::INSTR)?", re.I)
_SOCKET = re.compile(r"TCPIP\d*::[^:\s]+::(\d+)::SOCKET", re.I)
_BUS = re.compile(r"(?:TCPIP|GPIB|GPIB-VXI|USB|VXI)\d*::\S.*", re.I)
_PROLOGIX_LAN = re.compile(r"PRLGX-TCPIP\d*::([^:\s]+)(?:::(\d+))?::INTFC", re.I)
_PROLOGIX_USB = re.compile(r"PRLGX-ASRL\d*::(.+)::INTFC", re.I)
_ADDRESS = re.compile(r"\s*([0-9]{1,2})\s*(?:,\s*([0-9]{1,2})\s*)?")
_PROLOGIX_PORT = 1234
_PROLOGIX_SECONDARY_OFFSET = 96
_BITS_PER_BYTE = 10  # every framing on offer: start, 8 of data and parity, stop


@dataclass(frozen=True)
class Route:
    kind: Literal["serial", "socket", "bus", "prologix"]
    resource: str  # what VISA opens: for a Prologix adapter, its own socket or serial port
    device: str | None = None  # the serial port's path, where one is used
    address: str = ""  # as a Prologix adapter wants it


def find_route(options: LinkOptions, factory_address: str = "9") -> Route:
    """Raises ValueError, with advice, for a resource or address that cannot be right."""
    resource = options.resource.strip()
    address = factory_address if options.address is None else str(options.address)
    if found := _PROLOGIX_LAN.fullmatch(resource):
        socket = f"TCPIP0::{found[1]}::{_port(found[2] or _PROLOGIX_PORT)}::SOCKET"
        return Route("prologix", socket, address=_prologix_address(address))
    if found := _PROLOGIX_USB.fullmatch(resource):
        return Route("prologix", f"ASRL{found[1]}::INSTR", found[1], _prologix_address(address))
    if found := _SERIAL.fullmatch(resource):
        return Route("serial", f"ASRL{found[1]}::INSTR", found[1] if "/" in found[1] else None)
    if found := _SOCKET.fullmatch(resource):
        _port(found[1])
        return Route("socket", resource.upper()[:5] + resource[5:-6] + "SOCKET")
    is_alias = options.visa != "@py"  # a vendor's VISA lets the user name resources
    if is_alias or (_BUS.fullmatch(resource) and not resource.upper().endswith("SOCKET")):
        return Route("bus", resource)
    hint = (
        f'"ASRL{resource}::INSTR"'
        if resource.startswith("/")
        else '"ASRL/dev/ttyUSB0::INSTR", "GPIB0::9::INSTR" or "TCPIP0::HOST::5025::SOCKET"'
    )
    raise ValueError(f"{resource!r} is not a VISA resource: write it like {hint}")


def _port(number: str | int) -> int:
    if not 0 < int(number) < 65536:
        raise ValueError(f"{number} is not a TCP port: use 1 to 65535")
    return int(number)


def _prologix_address(text: str) -> str:
    found = _ADDRESS.fullmatch(text)
    if not found or max(int(part) for part in found.groups("0")) > 30:
        raise ValueError(f'{text!r} is not a GPIB address: write 0 to 30, or two such as "9,26"')
    secondary = f" {int(found[2]) + _PROLOGIX_SECONDARY_OFFSET}" if found[2] else ""
    return f"{int(found[1])}{secondary}"


def link_objections(options: LinkOptions) -> list[Objection]:
    key = "resource"
    try:
        route = find_route(options.model_copy(update={"address": None}))
        key = "address"
        find_route(options)
    except ValueError as error:
        return [Objection(str(error), key=key)]
    if options.address is not None and route.kind != "prologix":
        advice = "is only for a Prologix adapter: put the GPIB address in the resource string"
        return [Objection(f"address {advice}", key=key)]
    return []


def wire_time_s(options: LinkOptions, byte_count: float) -> float:
    """What RS-232 adds to an exchange. Other links are faster than the instrument."""
    is_serial = _SERIAL.fullmatch(options.resource.strip())
    return byte_count * _BITS_PER_BYTE / options.baud if is_serial else 0.0
