"""Everything that *RST sets, and that *SAV and a power cut preserve."""

from dataclasses import dataclass, field

OHMS_RANGES = (1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8)
VOLTS_RANGES = (0.1, 1.0, 10.0, 100.0, 300.0)
AMPS_RANGES = (0.01, 0.1, 1.0)
VOLTS_PROBES = ("VOLT", "TC")
OHMS_PROBES = ("RES", "FRES", "RTD", "FRTD", "THER")
COUNTER_FUNCTIONS = ("FREQ", "PER")
RESOLUTION_PPM = {0.02: 100, 0.2: 10, 1: 3, 2: 2.2, 10: 1, 20: 0.8, 100: 0.3, 200: 0.22}  # by NPLC


def resolution_ppm(nplc: float) -> float:
    return next(ppm for step, ppm in RESOLUTION_PPM.items() if step >= nplc)


@dataclass
class Channel:
    function: str = "VOLT"  # as FUNC? gives it
    range: float = 10.0
    autorange: bool = True
    nplc: float = 1.0
    autozero: bool = True
    high_impedance: bool = False
    compensated: bool = False
    bandwidth_hz: float = 20.0  # the lowest frequency expected, by the AC filter or the counter
    gate_s: float = 0.1
    delay_s: float | None = None  # None: automatic
    transducer: str = "TC"
    letter: str = "J"
    junction: str = "INT"
    fixed_junction_c: float = 0.0
    open_check: bool = False
    rtd_type: float = 85
    rtd_r0_ohms: float = 100.0
    thermistor_ohms: float = 5000
    unit: str = "C"
    reset_on_read: bool = False  # a totalizer
    slope: str = "POS"
    scaled: bool = False
    gain: float = 1.0
    offset: float = 0.0
    label: str = ""
    lower: float = 0.0
    upper: float = 0.0
    lower_on: bool = False
    upper_on: bool = False
    alarm: int = 1
    external_four_wire: bool = False

    @property
    def probe(self) -> str:
        """The transducer of a temperature channel, or else the function."""
        return self.transducer if self.function == "TEMP" else self.function

    @property
    def four_wire(self) -> bool:
        return self.probe in ("FRES", "FRTD")


@dataclass
class Format:
    unit: bool = False
    time: bool = False
    channel: bool = False
    alarm: bool = False
    time_type: str = "REL"


@dataclass
class Settings:
    channels: dict[int, Channel] = field(default_factory=dict)
    scan_list: list[int] = field(default_factory=list)
    source: str = "IMM"
    advance_source: str = "EXT"
    interval_s: float = 10.0
    count: float = 1
    samples: int = 1  # for the DAQ970A's digitizing, so no scan heeds it
    format: Format = field(default_factory=Format)
    monitored: int | None = None
    monitoring: bool = False
    threshold: int = 1
    display: bool = True
    text: str = ""
    alarm_mode: str = "LATC"
    alarm_slope: str = "NEG"
