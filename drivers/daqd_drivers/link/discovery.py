"""Finding instruments, for a first configuration."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from daqd_drivers.errors import LinkError
from daqd_drivers.interface import Host
from daqd_drivers.link.link import TIMEOUT_S, open_link
from daqd_drivers.options import LinkOptions

_BAUDS = (57600, 9600, 115200, 19200, 38400, 4800, 2400, 1200)  # likeliest first
_PER_BAUD_S = 0.7


@dataclass(frozen=True)
class Found:
    reply: str  # to *IDN?
    model: str
    baud: int | None  # None where the link is not RS-232


def find_instrument(options: LinkOptions, host: Host) -> Found:
    """Tries the stated baud rate, then the others. It only asks, so a running scan runs on."""
    for baud in dict.fromkeys((options.baud, *_BAUDS)):
        with closing(open_link(options.model_copy(update={"baud": baud}), host)) as link:
            is_serial = link.kind == "serial"
            try:
                reply = link.identify(_PER_BAUD_S if is_serial else TIMEOUT_S)
            except LinkError:
                if not is_serial:
                    raise
            else:
                return Found(reply, reply.split(",")[1].strip(), baud if is_serial else None)
    raise LinkError(
        f"nothing answers on {options.resource} at any baud rate: check the power, that the cable "
        f"is a null-modem one, and that the front panel is set to RS-232 and {options.framing}"
    )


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
