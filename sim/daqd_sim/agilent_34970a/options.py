"""The bench keys that only this family has."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

from daqd_sim.agilent_34970a.cards import CARDS_34970A, CARDS_DAQ970A, Cage, Card
from daqd_sim.bench.inputs import Input
from daqd_sim.bench.table import Table

_PANEL_FUNCTIONS = ("VOLT", "VOLT:AC", "RES", "FREQ", "PER", "TEMP")
_CURRENT_FUNCTIONS = ("CURR", "CURR:AC")


@dataclass(frozen=True)
class Rjun:
    """What TEMP:RJUN? does, of which the manual says next to nothing."""

    any_channel: bool = False
    fresh: bool = False
    while_scanning: bool = False
    error_k: float = 0.0  # of its answer, against the junction that the firmware uses


@dataclass(frozen=True)
class Unsure:
    """Other points on which the manuals are silent, or disagree."""

    format_while_scanning: bool = False
    remote_while_scanning: bool = False
    outputs_while_scanning: bool = True
    clear_keeps_readings: bool = True
    power_keeps_readings: bool = True
    power_keeps_format: bool = False
    power_keeps_scan_start: bool = False
    internal_junction_by_default: bool = True
    reports_mains: bool = True
    open_inputs_still: bool = False
    open_check_positive: bool = True
    open_check_moves_relays: bool = True
    remote_changes_flagged: bool = False
    old_spellings: bool = False
    short_gate_by_default: bool = False
    reads_below_limit: bool = False
    period_has_limit: bool = False
    zeroing_ends_overflow: bool = False
    scan_keeps_count: bool = True


@dataclass(frozen=True)
class PanelChange:
    """Someone at the front panel changes the set-up: perhaps a channel's function."""

    channel: int | None = None
    function: str = ""


@dataclass(frozen=True)
class Options:
    dmm: bool
    trigger: bool  # a pulse on the external trigger input
    panel: PanelChange | None
    jitter: bool | None  # None: with the bench's noise
    memory: int | None
    clock_offset_s: float
    block_error_k: float
    path_ohms: float
    stuck: tuple[int, ...]  # relays that no longer move
    rjun: Rjun
    unsure: Unsure


def read_options(
    table: Table, known: Mapping[str, Card], slots: Mapping[int, str], inputs: Mapping[int, Input]
) -> Options:
    for slot, name in slots.items():
        if name not in known and name in CARDS_34970A | CARDS_DAQ970A:
            table.problem(f"slots.{slot}", f"a {name} does not fit; use {', '.join(known)}")
    if "port" in table.data and table.data.get("transport") == "serial":
        table.problem("port", 'a serial line has none; use transport = "socket"')
    cage = Cage(slots, known)
    for number in inputs:
        # An input stays listed while its module is pulled out or swapped for another.
        if not 100 < number < 400 or not 1 <= number % 100 <= 40:
            table.problem(f"inputs.{number}", "no such input; they run from 101 to 340")
        elif table.data.get("slots") is None and number not in cage.channels:
            table.problem(f"inputs.{number}", 'no module has it; list slots, or use slots = "auto"')
    if isinstance(table.get("rjun"), str):
        lenient = table.choice("rjun", ("strict", "lenient"), "strict") == "lenient"
        rjun = Rjun(lenient, lenient, lenient)
    else:
        rjun = _read_rjun(table.table("rjun"))
    return Options(
        dmm=table.flag("dmm", True),
        trigger=table.flag("trigger", False),
        panel=_read_panel(table, cage),
        jitter=None if table.get("jitter") is None else table.flag("jitter", True),
        memory=table.integer("memory", None, 1, 1_000_000),
        clock_offset_s=table.number("clock_offset", 0.0, -1e9, 1e9),
        block_error_k=table.number("block_error", 0.0, -100, 100),
        path_ohms=table.number("path_ohms", 0.0, 0),
        stuck=table.integers("stuck"),
        rjun=rjun,
        unsure=_read_unsure(table.table("unsure")),
    )


def _read_panel(parent: Table, cage: Cage) -> PanelChange | None:
    if not isinstance(parent.get("panel"), dict):
        return PanelChange() if parent.flag("panel", False) else None
    table = parent.table("panel")
    table.require("channel", "function")
    number = table.integer("channel", None)
    for_current = number is not None and number % 100 in cage.card(number).current_channels
    function = table.choice("function", _CURRENT_FUNCTIONS if for_current else _PANEL_FUNCTIONS, "")
    if number is not None and not (number in cage.channels and cage.is_multiplexed(number)):
        table.refuse("channel", "a channel of a multiplexer that is fitted")
    table.finish()
    return PanelChange(number, function)


def _read_rjun(table: Table) -> Rjun:
    rjun = Rjun(
        any_channel=table.flag("any_channel", False),
        fresh=table.flag("fresh", False),
        while_scanning=table.flag("while_scanning", False),
        error_k=table.number("error", 0.0, -100, 100),
    )
    table.finish()
    return rjun


def _read_unsure(table: Table) -> Unsure:
    flags = {field.name: table.flag(field.name, bool(field.default)) for field in fields(Unsure)}
    table.finish()
    return Unsure(**flags)
