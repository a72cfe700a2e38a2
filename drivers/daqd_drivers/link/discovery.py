"""Finding instruments, for a first configuration."""

from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from daqd_drivers.errors import LinkError
from daqd_drivers.interface import Host
from daqd_drivers.link.link import open_link
from daqd_drivers.link.route import find_route
from daqd_drivers.options import LinkOptions

_BAUDS = (57600, 9600, 115200, 19200, 38400, 4800, 2400, 1200)  # likeliest first
_PER_BAUD_S = 0.7
_FACTORY_ADDRESSES = ("9,26", "9")  # a VXI module first: its mainframe answers at 9 too


@dataclass(frozen=True)
class Found:
    reply: str  # to *IDN?
    baud: int | None = None  # where the link is RS-232
    address: str | None = None  # behind a Prologix adapter, where none was stated

    @property
    def model(self) -> str:
        return self.reply.split(",")[1].strip()


def find_instrument(options: LinkOptions, host: Host) -> Found:
    """Tries the stated baud rate, then the others. It only asks, so a running scan runs on."""
    kind = find_route(options).kind
    if kind == "prologix" and options.address is None:
        for address in _FACTORY_ADDRESSES:
            with suppress(LinkError):
                found = _ask(options.model_copy(update={"address": address}), host)
                return replace(found, address=address)
        # Once more, for the link's own account of what is wrong.
    if kind != "serial":
        return _ask(options, host)
    for baud in dict.fromkeys((options.baud, *_BAUDS)):
        link = open_link(options.model_copy(update={"baud": baud}), host)
        with closing(link), suppress(LinkError):
            return Found(link.identify(_PER_BAUD_S), baud=baud)
    raise LinkError(
        f"nothing answers on {options.resource} at any baud rate: check the power, that the cable "
        f"is a null-modem one, and that the front panel is set to RS-232 and {options.framing}"
    )


def _ask(options: LinkOptions, host: Host) -> Found:
    with closing(open_link(options, host)) as link:
        return Found(link.identify())


def serial_ports() -> dict[str, str]:
    """Descriptions by resource string, under names that survive replugging where possible."""
    from serial.tools.list_ports import comports

    stable = {str(path.resolve()): path for path in Path("/dev/serial/by-id").glob("*")}
    return {
        f"ASRL{stable.get(port.device, port.device)}::INSTR": (
            "serial port" if port.description == "n/a" else port.description
        )
        for port in sorted(comports(), key=lambda port: port.device)
    }
