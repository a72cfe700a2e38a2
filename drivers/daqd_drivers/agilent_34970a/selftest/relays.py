"""The relay counters: how worn the relays are, and what an open check adds."""

import math
from collections.abc import Iterator, Mapping

from daqd_drivers import scpi
from daqd_drivers.agilent_34970a.modules import MULTIPLEXERS, RELAY_LIFE_CLOSURES
from daqd_drivers.agilent_34970a.selftest.assumptions import finding
from daqd_drivers.agilent_34970a.selftest.thermocouples import checked
from daqd_drivers.agilent_34970a.session import Session
from daqd_drivers.agilent_34970a.wear import METER_LIFE_CYCLES
from daqd_drivers.interface import Finding

_LEAST_CHECKS = 5  # so that one stray cycle cannot decide it


def _counts(session: Session, query: str, most: int) -> list[int]:
    (reply,) = session.ask(query, takes_s=session.timing.values_s(most))
    return [round(scpi.number(field)) for field in reply.split(",")]


def _meter_counts(session: Session) -> list[int]:
    return _counts(session, "DIAG:DMM:CYCL?", 3)


def meter(session: Session, whole: Mapping[int, str]) -> Iterator[Finding]:
    """`whole` has the type of each thermocouple that passes the open check."""
    if not whole:
        counts = _meter_counts(session)
        seen = f"cycles so far: {counts}; no wired thermocouple is there to try the open check on"
        yield finding("meter's relays", seen, None if max(counts) < METER_LIFE_CYCLES else False)
        return
    sweep, sweeps = checked(whole), math.ceil(_LEAST_CHECKS / len(whole))
    with session.measuring():
        session.sweep(sweep)  # the change of function moves them too
        before = _meter_counts(session)
        for _ in range(sweeps):
            session.sweep(sweep)
        after = _meter_counts(session)
    if len(after) != len(before):
        raise scpi.garbled(str(after), f"{len(before)} counts")
    checks = sweeps * len(whole)
    most = max(new - old for old, new in zip(before, after, strict=True))
    seen = (
        f"{checks} open checks took the counts from {before} to {after}: {most / checks:.2g} each"
    )
    if most < checks / 2:
        seen += ", so they will last longer than `daqd check` says"
    yield finding("meter's relays", seen, most <= checks + 1 and max(after) < METER_LIFE_CYCLES)


def modules(session: Session) -> Iterator[Finding]:
    header = "SYST:REL:CYCL?" if session.dialect.is_daq else "DIAG:REL:CYCL?"
    for slot, model in session.modules.items():
        if model not in MULTIPLEXERS or model == "DAQM900A":  # that one switches with FETs
            continue
        channels = range(slot + 1, slot + MULTIPLEXERS[model].channels + 1)
        counts = _counts(session, f"{header} {scpi.channel_list(channels)}", len(channels))
        most = max(counts)
        seen = (
            f"{model} in {slot}: {min(counts):,} to {most:,} cycles; input "
            f"{slot + 1 + counts.index(most)} has used {most / RELAY_LIFE_CLOSURES:.1%} of its life"
        )
        yield finding("modules' relays", seen, most < RELAY_LIFE_CLOSURES)
