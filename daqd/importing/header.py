"""The block above an export's readings: the instrument, the start, and each channel's set-up."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from daqd.importing.stamps import DATE, Stamp, parse_stamp
from daqd.importing.wording import plain_unit, read_switch
from daqd.tabular import Row, is_number, parse_number

_RESOURCE = re.compile(r"(?:USB|TCPIP|GPIB)\d*::\S+::(?:INSTR|SOCKET)", re.IGNORECASE)
_MODEL = re.compile(r"349[78]\dA|DAQ97\dA", re.IGNORECASE)
_SERIAL_TITLE = re.compile(r"serial|serien|de s[eé]rie|序列号", re.IGNORECASE)


@dataclass(frozen=True)
class Setup:
    name: str
    function: str
    native_unit: str = ""  # of a temperature, before scaling
    junction: tuple[str, ...] = ()  # a thermocouple's kind of reference, and its fixed °C
    scale: tuple[float, float] | None = None  # gain and offset, where scaling was on
    label: str = ""  # the unit after scaling
    resets: bool = False  # a totalizer began again from 0 at each reading


@dataclass
class Header:
    resource: str | None = None
    model: str = ""
    serial: str = ""
    start: Stamp | None = None
    dates: list[str] = field(default_factory=list)
    channels: dict[int, Setup] = field(default_factory=dict)

    @property
    def instrument(self) -> str:
        return f"{self.model} {self.serial}".strip()


def usb_serial(resource: str) -> str:
    found = re.match(r"USB\d*::\w+::\w+::(?!INSTR)(\w+)", resource, re.IGNORECASE)
    return found[1].upper() if found else ""


def is_setup(row: Row) -> bool:
    """An input's number, a name, and a function in words."""
    cells = row.cells[next(at for at, cell in enumerate(row.cells) if cell) :]
    return (
        len(cells) > 3
        and bool(re.fullmatch(r"[1-9]\d{2,3}", cells[0]))
        and bool(re.search(r"[^\W\d]{2}", cells[2]))
        and not any(DATE.match(cell) for cell in cells[1:3])
        and not is_number(cells[2])
    )


def read_header(rows: Sequence[Row]) -> Header:
    header = Header()
    for row in rows:
        cells = row.cells[next(at for at, cell in enumerate(row.cells) if cell) :]
        if is_setup(row):
            header.channels[int(cells[0])] = _setup(cells)
            continue
        for cell in cells:
            header.dates += DATE.findall(cell)
            if _RESOURCE.fullmatch(cell):
                header.resource = header.resource or cell
                header.serial = header.serial or usb_serial(cell)
            elif _MODEL.fullmatch(cell):
                header.model = cell.upper()  # the last, as a run's name comes before it
        if len(cells) == 2 and _SERIAL_TITLE.search(cells[0]):
            header.serial = header.serial or cells[1].upper()
        if len(cells) == 2 and not header.channels:  # later ones are dates of calibration
            header.start = header.start or parse_stamp(cells[1])
    return header


def _setup(cells: list[str]) -> Setup:
    """Scaling is the first true or false. Its gain, offset and label follow, perhaps after SCAL."""
    native = next(
        (unit for cell in cells[3:5] if (unit := plain_unit(cell)) in ("C", "F", "K")), ""
    )
    advanced = next((cell.split("#") for cell in cells[3:] if cell.count("#") > 6), [])
    scale, label = None, ""
    at = next((at for at in range(3, len(cells)) if read_switch(cells[at]) is not None), None)
    if at is not None and read_switch(cells[at]):
        rest = [*cells[at + 1 :], "", "", "", ""]
        gain, offset, label, *_ = rest if is_number(rest[0]) else rest[1:]
        if is_number(gain) and is_number(offset):
            scale = plain_number(gain), plain_number(offset)
    resets = any(re.search(r"(?i)\brres|reset", cell) for cell in cells[2:at])
    return Setup(cells[1], cells[2], native, tuple(advanced[6:8]), scale, plain_unit(label), resets)


def plain_number(cell: str) -> float:
    """As a logger writes one: with either decimal mark, and no marks for thousands."""
    return parse_number(cell, "," if cell.rfind(",") > cell.rfind(".") else ".")
