"""What sets the three models apart."""

from collections.abc import Mapping
from typing import ClassVar

from daqd_sim.agilent_34970a import cards, errors
from daqd_sim.agilent_34970a.commands import (
    calculate,
    configure,
    daq970a,
    digital,
    external,
    readings,
    scanning,
    sense,
    switching,
    system,
)
from daqd_sim.agilent_34970a.mainframe import Mainframe
from daqd_sim.agilent_34970a.settings import Format
from daqd_sim.rig import Rig
from daqd_sim.scpi import Param, ScpiError, integer, quoted

_OLD_IDENTITY = "HEWLETT-PACKARD,34970A,{serial},13-2-2"


class _Model(Mainframe):
    default_slots: ClassVar[Mapping[int, str]] = {100: "34901A"}

    def __init__(self, rig: Rig) -> None:
        super().__init__(rig)
        for group in (
            calculate,
            configure,
            digital,
            external,
            readings,
            scanning,
            sense,
            switching,
            system,
        ):
            self.commands.add(group.handlers(self))
        self.commands.add(
            {f"SYSTem:{node}": self._lock_keys for node in ("REMote", "RWLock", "LOCal")}
        )

    def unknown_headers(self) -> tuple[str, ...]:
        return (*super().unknown_headers(), *self._doubtful_headers())

    def _doubtful_headers(self) -> tuple[str, ...]:
        return () if self.options.unsure.period_has_limit else ("PER:RANG:LOW", "PER:RANG:LOW?")

    def _lock_keys(self) -> None:
        """The panel's keys are never locked, so only a refusal shows."""
        self.refuse_while_scanning(unless=self.options.unsure.remote_while_scanning)


class Model34970A(_Model):
    transports = ("serial", "socket", "vxi11", "prologix")
    error_depth = 10
    read_stores = False
    reports_waiting = False

    def __init__(self, rig: Rig) -> None:
        super().__init__(rig)
        self._cut_off = False
        self.commands.add(
            {"SYSTem:INTerface": self._choose_interface, "SYSTem:INTerface?": self._interface}
        )

    def identity(self) -> str:
        return _OLD_IDENTITY.format(serial=self.rig.setup.serial or 0)

    def readout_s(self, form: Format) -> float:
        if self.link_kind == "serial":  # the wire is slower still
            return 0.0
        fields = form.unit + form.time + form.channel + form.alarm
        return 1 / (800 if not fields else 450 if fields == 1 else 310)

    def power_on(self) -> None:
        self._cut_off = False
        super().power_on()

    async def execute(self, message: bytes, link_kind: str) -> bytes | None:
        return None if self._cut_off else await super().execute(message, link_kind)

    def _lock_keys(self) -> None:
        if self.link_kind == "gpib":
            raise ScpiError(errors.SERIAL_ONLY)
        super()._lock_keys()

    def _interface(self) -> str:
        return "GPIB" if self.link_kind == "gpib" else "RS232"

    def _choose_interface(self, name: Param) -> None:
        self._cut_off = name.choice("GPIB", "RS232") != self._interface()


class _LanModel(_Model):
    has_gpib = False
    transports = ("socket", "vxi11", "serial")  # serial: so that units can be swapped
    error_depth = 20

    def __init__(self, rig: Rig) -> None:
        super().__init__(rig)
        self.commands.add({"SYSTem:COMMunicate:LAN:CONTrol?": lambda: integer(rig.control_port)})


class Model34972A(_LanModel):
    def __init__(self, rig: Rig) -> None:
        super().__init__(rig)
        self._language = "34972A"
        self.commands.add(
            {
                "SYSTem:LANGuage": self._choose_language,
                "SYSTem:LANGuage?": lambda: quoted(self._language),
            }
        )

    def identity(self) -> str:
        if self._language == "34970A":
            return _OLD_IDENTITY.format(serial=0)
        serial = self.rig.setup.serial or "MY49000001"
        return f"Agilent Technologies,34972A,{serial},1.16-1.12-02-02"

    def _choose_language(self, name: Param) -> None:
        language = "34972A" if name.is_word("DEFault") else name.string().upper()
        if language not in ("34970A", "34972A"):
            raise ScpiError(-224)
        self._language = language


class ModelDAQ970A(_LanModel):
    default_slots: ClassVar[Mapping[int, str]] = {100: "DAQM901A"}
    known_cards = cards.CARDS_DAQ970A
    memory_size = 100_000
    nplc_steps = (0.001, 0.002, 0.006, *Mainframe.nplc_steps)
    ohms_ranges = (*Mainframe.ohms_ranges, 1e9)
    resumes_scans = False
    monitor_waits = False
    takes_slot_digits = True
    any_change_bit = 2048
    gates_s = (0.001, *Mainframe.gates_s)
    gate_ppm_s = 0.1

    def __init__(self, rig: Rig) -> None:
        super().__init__(rig)
        self.commands.add(daq970a.handlers(self))

    @property
    def configured_gate_s(self) -> float:
        return 0.1

    def _doubtful_headers(self) -> tuple[str, ...]:
        return () if self.options.unsure.old_spellings else daq970a.OLD_SPELLINGS

    def identity(self) -> str:
        serial = self.rig.setup.serial or "MY58000001"
        return f"Keysight Technologies,DAQ970A,{serial},A.02.04-00.16-11.29-00.02-02-01"
