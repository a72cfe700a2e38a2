"""What to measure, and what comes back. No instrument is named here."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntFlag, StrEnum
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Function = Literal[
    "volts", "ohms2", "ohms4", "amps", "ac_amps", "ac_volts", "hertz", "period", "count", "digital"
]


@dataclass(frozen=True)
class Input:
    """One pair (or two pairs) of terminals to read."""

    number: int
    name: str  # the user's name for it, for messages
    function: Function  # always one of the driver's `functions`
    largest: float | None = None  # the most that the sensor can give, in its function's unit
    range: float | None = None  # the user's choice; else the driver picks from `largest`
    nplc: float | None = None
    thermocouple: str | None = None  # the nearest standard letter; such inputs are open-checked
    needs_block: bool = False  # the terminal block's temperature must come with it
    source: int | None = None  # the current source's channel, where that is separate
    amplifier_gain: float | None = None
    filter_hz: float | None = None  # 0 switches a programmable filter off
    loadable: bool = False  # a load of 10 MΩ does no harm, and takes a broken wire to 0 V


@dataclass(frozen=True)
class Plan:
    """One scan. A period of 0 means "on every scan", and None means "never"."""

    name: str
    inputs: tuple[Input, ...]
    period_s: float
    open_check_s: float | None = 0.0
    offset_check_s: float | None = 0.0  # offset compensation of 4-wire ohms
    buffered: bool = False
    stated: frozenset[str] = frozenset()  # which of open_check and offset_check the user wrote
    sweeps: int = 2  # with 1, thermocouples are read in the sweep that checks them


class Quantity(StrEnum):
    VOLTS = "volts"
    OHMS = "ohms"
    BLOCK_CELSIUS = "block_c"
    BLOCK_OHMS = "block_ohms"  # the terminal block's 5 kΩ thermistor
    THERMOCOUPLE_CELSIUS = "thermocouple_c"  # by the instrument's firmware; the host rebuilds EMF
    AMPS = "amps"
    AC_AMPS = "ac_amps"
    AC_VOLTS = "ac_volts"
    HERTZ = "hertz"  # 0 where there is no signal
    PERIOD = "period"  # in seconds; 0 where there is no signal
    COUNT = "count"  # the counter as it stands. Reading never zeroes it, and the host adds it up
    DIGITAL = "digital"  # a whole port, or a single line


@dataclass(frozen=True)
class Column:
    """What one column of a raw block holds. It is stored, so that history explains itself."""

    quantity: Quantity
    input: int
    block: int | None = None  # index of the column that has these terminals' temperature
    thermocouple: str | None = None  # the type that the firmware was told, where it was told one
    junction_c: float | None = None  # its fixed junction; None for the internal one
    bits: int | None = None  # of a counter, which wraps after 2**bits - 1, or of a digital port


class Flag(IntFlag):
    OPEN = 1
    OVERLOAD = 2
    MISSING = 4
    DISTURBED = 8  # a value, but taken while a check was upsetting it or could not yet vouch for it
    # 16 is the host's own. These two are for a counter, where the driver knows:
    ZEROED = 32  # since its last reading, as by a power cut or a reset
    WRAPPED = 64  # at least once since its last reading


@dataclass(frozen=True)
class RawBlock:
    """Scans × columns. A value is NaN wherever OPEN, OVERLOAD or MISSING is set.

    Values that hold a count above 2**24 are float64.
    """

    values: NDArray[np.float32] | NDArray[np.float64]
    flags: NDArray[np.uint8]
    checked: bool = False  # an open check vouches for the last row
    # By input: what the firmware made of a thermocouple during the open check, as a cross-check.
    firmware_celsius: Mapping[int, float] = field(default_factory=dict)
    firmware_nplc: float = 1.0  # below one cycle, those figures include mains hum


@dataclass(frozen=True)
class Frames:
    """Evenly spaced scans from an instrument that paces itself."""

    plan: str
    first_s: float  # of the first row, on the instrument's clock, since the run began
    raw: RawBlock


@dataclass(frozen=True)
class Drained:
    """What one `drain` found. All of it belongs to one run: one unbroken spell of the timer."""

    run: int  # changes whenever the instrument's time starts anew
    frames: tuple[Frames, ...]
    # Bounds on the `Host.monotonic` time of the run's time zero, as this drain saw them.
    # They drift with the instrument's time base, which is how the host follows it.
    zero_earliest_s: float
    zero_latest_s: float
    # Why scans are missing between the previous frames and these, if any are.
    interruption: str = ""
    more: bool = False  # a backlog is waiting: drain again at once
    # The instrument's time at which a look next tells the bounds most: when a scan should appear.
    next_scan_s: float | None = None
