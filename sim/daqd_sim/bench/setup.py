"""A bench after validation."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from daqd_sim.bench.inputs import Input
from daqd_sim.bench.profiles import Profile


@dataclass(frozen=True)
class Setup:
    """One instrument's table."""

    name: str
    model: str
    transport: str
    port: int  # 0: any free one
    address: tuple[int, ...]  # GPIB: primary, and perhaps secondary
    portmapper: int  # VXI-11: its port, or 0 for none
    symlink: str | None
    baud: int
    flow: str | None  # None: the host is taken to obey the handshake
    bytes_per_s: float  # of the link, whichever it is; may be infinite
    serial: str | None
    slots: Mapping[int, str]
    options: Any  # whatever the model's read_options returned
    mains_hz: int
    time_base_ppm: float
    block_c: Profile
    block_gradient_k: Profile
    inputs: Mapping[int, Input]
    power: bool
    battery: bool
    link: str
    garble: str
    reply_delay_s: float
    refuses: tuple[str, ...]  # headers that this unit does not know


@dataclass(frozen=True)
class Countdown:
    """A patch of the whole bench that waits for so many messages or sweeps."""

    count: int
    patch: Mapping[str, Any]
    executed: bool = False


@dataclass(frozen=True)
class Bench:
    seed: int
    noise: bool
    speed: float
    instruments: Mapping[str, Setup]
    countdowns: Mapping[tuple[str, str], Countdown]  # by instrument and key
