"""Relays of a 34903A, and bits of a 34907A's digital ports."""

from collections.abc import Mapping

from daqd_drivers import scpi
from daqd_drivers.agilent_34970a.modules import (
    ACTUATOR_RELAYS,
    ACTUATORS,
    DIGITAL_PORTS,
    MULTIFUNCTIONS,
    SLOTS,
    slot_of,
)
from daqd_drivers.agilent_34970a.session import Session
from daqd_drivers.errors import LinkError, RefusedError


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


def switch(session: Session, output: int, bit: int | None, closed: bool) -> None:
    if problem := objection(output, bit, session.modules):
        raise RefusedError(problem)
    channel = scpi.channel_list([output])
    with session.link.shielded():
        session.recover()
        if bit is None:
            query, wanted = f"ROUT:CLOS? {channel}", int(closed)
            command = f"ROUT:{'CLOS' if closed else 'OPEN'} {channel}"
        else:
            query = f"SOUR:DIG:DATA:BYTE? {channel}"
            wanted = _byte(session, query) & ~(1 << bit) | closed << bit
            command = f"SOUR:DIG:DATA:BYTE {wanted},{channel}"
        # Should this count as a change of set-up, it must not hide or pass for someone else's.
        before, state, _ = session.ask("STAT:OPER:EVEN?", command, query, "STAT:OPER:EVEN?")
        session.note_operations(before)
        if scpi.integer(state) != wanted:
            said = "; ".join(text for _, text in scpi.read_errors(session.link))
            raise LinkError(f"output {output} did not switch: {said or 'no reason given'}")


def _byte(session: Session, query: str) -> int:
    """Asked twice: a garbled digit would switch somebody else's bits."""
    first, second = session.ask(query, query)
    if first != second or not 0 <= scpi.integer(first) <= 255:
        raise scpi.garbled(f"{first};{second}", "the same byte twice")
    return scpi.integer(first)
