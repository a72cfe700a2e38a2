"""The instrument interface. What an instrument can do is told by its type, never by its model.

A driver builds commands and parses replies. Retries, logging and scheduling are its caller's.
A driver is used from one thread, and is made anew for each connection.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, Literal, Protocol, TypeVar, runtime_checkable

from daqd_drivers.errors import RefusedError
from daqd_drivers.options import LinkOptions
from daqd_drivers.plan import Column, Drained, Function, Input, Plan, RawBlock

OptionsT = TypeVar("OptionsT", bound=LinkOptions)
Output = tuple[int, int | None]  # a relay or a digital port, and the port's bit

# Keys of `Host.memory` that begin with this also outlive the daemon, until `daqd ack INSTRUMENT`.
LASTING = "lasting/"


class Host(Protocol):
    """What the caller lends a driver."""

    memory: dict[str, float]  # outlives the driver and a reload, for what spans connections

    def monotonic(self) -> float: ...

    def pause(self, seconds: float) -> None:
        """Waits, and counts as progress. Raises `Cancelled`, so call it at least every 0.5 s."""

    def report(self, kind: str, message: str) -> None:
        """Records an event that the user should find in the record."""

    def trace(self, direction: Literal[">", "<"], data: bytes) -> None: ...


@runtime_checkable
class KnowsThermocouples(Protocol):
    """A host that also lends its tables, so that a driver can work out a junction's temperature."""

    def thermocouple_volts(self, letter: str, celsius: float) -> float:
        """A standard type's EMF against ice. NaN off the table."""


@runtime_checkable
class TakesDoubts(Protocol):
    """A host that can be told of a fault that was found late."""

    def doubt(self, seconds: float, message: str) -> None:
        """Records that the instrument's readings of the last so many seconds may be wrong."""


@dataclass(frozen=True)
class Identity:
    model: str
    serial: str  # empty where the instrument has none
    reply: str  # to *IDN?
    modules: Mapping[int, str]  # by slot or first channel; empty places are left out

    def describe(self) -> str:
        modules = ", ".join(f"{name} in {slot}" for slot, name in self.modules.items())
        return f"{self.reply} with {modules or 'no modules'}"


@dataclass(frozen=True)
class Objection:
    """Why a plan cannot run, as far as can be told without the instrument."""

    message: str
    plan: str | None = None
    input: int | None = None
    key: str | None = None  # of the channel if `input` is set, else the scan, else the instrument


@dataclass(frozen=True)
class Estimate:
    scan_s: float  # one scan with its checks, commands and wire time included
    closures_per_scan: int  # of the busiest relay; 0 where nothing wears
    relay_life_closures: float = 0.0
    notes: tuple[str, ...] = ()  # what the checks cost, for `daqd check`
    # The meter's own relays, which every channel shares: cycles in an average scan, and their life.
    meter_cycles_per_scan: float = 0.0
    meter_life_cycles: float = 0.0


@dataclass(frozen=True)
class Limit:
    """One term of the instrument's specification: a ± bound, in the column's own unit."""

    name: str
    bound: float
    verified: bool  # False where the figure has not been checked against the maker's own table


@dataclass(frozen=True)
class Finding:
    """One assumption, tried on the instrument. `holds` is None where it could not be tried."""

    topic: str
    assumed: str
    seen: str
    holds: bool | None


@dataclass(frozen=True)
class Wired:
    """An input that has something on it. What could not be measured is None."""

    input: int
    volts: float | None
    ohms: float | None
    four_wire: bool = False
    ac_volts: float | None = None
    amps: float | None = None
    ac_amps: float | None = None
    hertz: float | None = None
    count: int | None = None
    digital: int | None = None


@dataclass(frozen=True)
class ImportHints:
    """How `daqd import` chooses a driver for a new config, and what it writes for it."""

    example_resource: str
    inputs: Collection[int]  # every input that it can have
    has_sources: bool = False  # a resistance names the channel of its current source
    block_inputs: Sequence[int] = ()  # if it needs a block sensor: where, the likeliest first
    has_benchlink: bool = False  # BenchLink's exports come from it


class Instrument(ABC, Generic[OptionsT]):
    Options: ClassVar[type[LinkOptions]]
    models: ClassVar[tuple[str, ...]]  # second fields of *IDN? that this driver serves
    functions: ClassVar[frozenset[Function]] = frozenset({"volts", "ohms2", "ohms4"})
    import_hints: ClassVar[ImportHints | None] = None

    def __init__(self, options: OptionsT, host: Host) -> None:
        """Touches no instrument."""
        self.options = options
        self.host = host

    @abstractmethod
    def objections(self, plans: Sequence[Plan]) -> list[Objection]:
        """Everything that is wrong with these plans. The caller judges periods by `estimate`."""

    def cautions(self, plans: Sequence[Plan]) -> list[Objection]:
        """What may run, but would not with the likeliest modules. `daqd check` warns of it."""
        return []

    def misfits(self, plans: Sequence[Plan], modules: Mapping[int, str]) -> list[str]:
        """What `configure` would refuse with these modules, so that a reload can refuse first."""
        return []

    @abstractmethod
    def columns(self, plan: Plan) -> tuple[Column, ...]:
        """The layout of this plan's raw blocks: its inputs in order, then any block sensors."""

    @abstractmethod
    def estimate(self, plan: Plan) -> Estimate: ...

    @abstractmethod
    def limits(
        self, plan: Plan, column: int, value: float, modules: Mapping[int, str]
    ) -> list[Limit]:
        """The specification for this reading, on the range that it was taken on."""

    def test_amps(
        self, plan: Plan, column: int, ohms: float, modules: Mapping[int, str]
    ) -> float | None:
        """The current through a resistance while it is read, where that is known."""
        return None

    @abstractmethod
    def connect(self) -> Identity:
        """Opens the link, flushes and identifies. It changes nothing on the instrument."""

    @abstractmethod
    def configure(self, plans: Sequence[Plan]) -> None:
        """Checks the plans against the modules and sets up. Outputs stay as they are."""

    @abstractmethod
    def close(self) -> None:
        """Lets go within a second, from any state, without raising. A buffered scan runs on."""

    @abstractmethod
    def selftest(self, plans: Sequence[Plan]) -> Iterator[Finding]:
        """After `connect`. Moves no output, stores no calibration and erases no readings."""

    @abstractmethod
    def survey(self, disturb: bool) -> list[Wired]:
        """After `connect`. Refuses to stop a scan or erase readings, unless `disturb`."""


class HostPaced(ABC):
    @abstractmethod
    def scan(self, plan: Plan, open_check: bool) -> RawBlock:
        """Takes one scan now."""


class SelfPaced(ABC):
    @abstractmethod
    def start(self) -> None:
        """Starts the configured plans, or rejoins them where they are still running."""

    @abstractmethod
    def drain(self) -> Drained:
        """Takes what has accumulated, without waiting for more, and runs any check that is due."""

    @abstractmethod
    def stop(self) -> Drained:
        """The last drain, within a second. A buffered scan runs on, for the next `start`."""


class MeasuresLoops(ABC):
    @abstractmethod
    def loop_ohms(self, inputs: Sequence[Input]) -> dict[int, float]:
        """Offset-compensated resistance by input, between host-paced scans; inf where open."""

    @abstractmethod
    def loop_time_s(self, inputs: Sequence[Input]) -> float: ...


class Switches(ABC):
    @abstractmethod
    def output_objection(self, output: int, bit: int | None) -> str | None:
        """Why this cannot be an output. After `connect`, the installed modules count too."""

    @abstractmethod
    def switch(self, output: int, bit: int | None, closed: bool) -> None:
        """Sets a relay, or a bit of a digital port. It works after `Cancelled` too."""

    def output_misfit(self, output: Output, modules: Mapping[int, str]) -> str | None:
        """Why these modules have no such output, so that a reload can refuse first."""
        return None

    def switch_many(self, closed: Mapping[Output, bool]) -> dict[Output, str]:
        """Sets all that it can, in as few commands as it can. Says why any other did not move."""
        failures = {}
        for output, level in closed.items():
            try:
                self.switch(*output, level)
            except RefusedError as error:
                failures[output] = str(error)
        return failures
