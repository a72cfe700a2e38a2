"""Relays of a 34903A, and bits of a 34907A's digital ports."""

from collections.abc import Collection, Mapping
from contextlib import suppress

from daqd_drivers import scpi
from daqd_drivers.agilent_34970a import stored
from daqd_drivers.agilent_34970a.modules import (
    ACTUATOR_RELAYS,
    ACTUATORS,
    DIGITAL_PORTS,
    MULTIFUNCTIONS,
    SLOTS,
    slot_of,
)
from daqd_drivers.agilent_34970a.session import Session
from daqd_drivers.agilent_34970a.settings import short_lists
from daqd_drivers.errors import CommandRefusedError
from daqd_drivers.interface import Output


def objection(output: int, bit: int | None, modules: Mapping[int, str] | None) -> str | None:
    """`modules` is None until the instrument has been seen."""
    slot = slot_of(output)
    if bit is None and not (slot in SLOTS and 1 <= output - slot <= ACTUATOR_RELAYS):
        return f"there is no relay {output}: a 34903A has 01 to {ACTUATOR_RELAYS}, such as 301"
    if bit is not None and not (slot in SLOTS and 1 <= output - slot <= DIGITAL_PORTS):
        return f"there is no digital port {output}: a 34907A has 01 and 02, such as 301"
    if bit is not None and not 0 <= bit <= 7:
        return f"there is no bit {bit}: a port has 0 to 7"
    if modules is None or modules.get(slot) in (ACTUATORS if bit is None else MULTIFUNCTIONS):
        return None
    if slot not in modules:
        return f"output {output}: slot {slot} is empty"
    return (
        f"output {output}: slot {slot} holds a {modules[slot]}; "
        "a relay needs a 34903A and no `bit`, a digital port a 34907A and a `bit`"
    )


def switch(
    session: Session, closed: Mapping[Output, bool], scanned: Collection[int]
) -> dict[Output, str]:
    """Each module or port has its own commands, so that a bad one holds back no other."""
    failures: dict[Output, str] = {}
    relays: dict[tuple[bool, int], list[int]] = {}  # by level and slot
    ports: dict[int, dict[int, bool]] = {}
    for (output, bit), level in closed.items():
        if problem := objection(output, bit, session.modules):
            failures[output, bit] = problem
        elif output in scanned:
            failures[output, bit] = f"output {output}: that port is an input of a scan"
        elif bit is None:
            relays.setdefault((level, slot_of(output)), []).append(output)
        else:
            ports.setdefault(output, {})[bit] = level
    with session.link.shielded():
        session.recover()
        for (level, _), numbers in sorted(relays.items()):  # break before make
            for group in short_lists(numbers):
                failures |= _switch_relays(session, group, level)
        if ports and not scanned:
            _release(session, ports)
        for port, bits in ports.items():
            failures |= _write_port(session, port, bits)
    return failures


def _release(session: Session, ports: Collection[int]) -> None:
    """A port cannot be written while it is in the scan list, as an earlier config may leave it."""
    with suppress(CommandRefusedError):  # the write shows whether it mattered
        if listed := [n for n in session.scan_list() if n in ports]:
            stored.report_erasure(session, session.activity(), f"port {listed[0]} is an output")
            session.ask("ABOR", "ROUT:SCAN (@)")


def _switch_relays(session: Session, relays: list[int], closed: bool) -> dict[Output, str]:
    channels = scpi.channel_list(relays)
    command = f"ROUT:{'CLOS' if closed else 'OPEN'} {channels}"
    reply, refusal = _set_and_read(session, command, f"ROUT:CLOS? {channels}")
    states = zip(relays, scpi.numbers(reply, len(relays)), strict=True)
    return _failures(session, [(n, None) for n, state in states if state != closed], refusal)


def _write_port(session: Session, port: int, bits: Mapping[int, bool]) -> dict[Output, str]:
    channel = scpi.channel_list([port])
    query = f"SOUR:DIG:DATA:BYTE? {channel}"
    wanted = _byte(session, query)
    for bit, level in bits.items():
        wanted = wanted & ~(1 << bit) | level << bit
    reply, refusal = _set_and_read(session, f"SOUR:DIG:DATA:BYTE {wanted},{channel}", query)
    wrong = scpi.integer(reply) ^ wanted
    return _failures(session, [(port, bit) for bit in bits if wrong >> bit & 1], refusal)


def _set_and_read(session: Session, command: str, query: str) -> tuple[str, str]:
    """The answer to the query, and the instrument's complaint if it made one on the way."""
    try:
        # Should this count as a change of set-up, it must not hide or pass for someone else's.
        before, state, _ = session.ask("STAT:OPER:EVEN?", command, query, "STAT:OPER:EVEN?")
    except CommandRefusedError as error:
        session.attempt(command)  # in case it was only a query beside it that was refused
        return session.ask(query)[0], str(error)
    session.note_operations(before)
    return state, ""


def _failures(session: Session, unmoved: list[Output], refusal: str) -> dict[Output, str]:
    if not unmoved:
        return {}
    said = refusal or scpi.describe(session.read_errors())
    return {
        output: f"output {output[0]} did not switch: {said or 'no reason given'}"
        for output in unmoved
    }


def _byte(session: Session, query: str) -> int:
    """Asked twice: a garbled digit would switch somebody else's bits."""
    first, second = session.ask(query, query)
    if first != second or not 0 <= scpi.integer(first) <= 255:
        raise scpi.garbled(f"{first};{second}", "the same byte twice")
    return scpi.integer(first)
