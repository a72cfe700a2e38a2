"""Looking at a 34907A's inputs without changing them, for the survey and the selftest."""

from daqd_drivers import scpi
from daqd_drivers.agilent_34970a.session import Session


def is_output(session: Session, port: int) -> bool:
    return bool(scpi.integer(session.ask(f"SOUR:DIG:STAT? (@{port})")[0]))


def port_reply(session: Session, port: int) -> str | None:
    """None for an output, which reading would turn into an input."""
    return None if is_output(session, port) else session.ask(f"DIG:DATA:BYTE? (@{port})")[0]


def count_reply(session: Session, totalizer: int) -> str:
    """Someone may have left it in the mode in which reading zeroes it."""
    channel = f"(@{totalizer})"
    if session.ask(f"TOT:TYPE? {channel}")[0].strip('" ') != "READ":
        session.ask(f"TOT:TYPE READ,{channel}")
    return session.ask(f"TOT:DATA? {channel}")[0]


def value_of(reply: str) -> int:
    """A unit, a time and a channel may follow the number, as FORM:READ has it."""
    return round(scpi.number(reply.split(",")[0].strip().partition(" ")[0]))
