"""Trials of a short timer scan, such as a buffered scan is."""

import time
from collections.abc import Iterator
from contextlib import suppress

from daqd_drivers.agilent_34970a import stored
from daqd_drivers.agilent_34970a.buffered import SET_FORMAT, TimerScan, read_clock
from daqd_drivers.agilent_34970a.options import Options34970A
from daqd_drivers.agilent_34970a.readings import clock_s
from daqd_drivers.agilent_34970a.selftest.assumptions import finding, outcome
from daqd_drivers.agilent_34970a.session import Session
from daqd_drivers.agilent_34970a.settings import SetUp
from daqd_drivers.agilent_34970a.sweep_plan import SweepPlan
from daqd_drivers.errors import CommandRefusedError, InstrumentError
from daqd_drivers.interface import Finding
from daqd_drivers.plan import Input, Plan

_TIMER_S = 0.5
_SCAN_INITIATED = 261  # an error code


def scan(session: Session, options: Options34970A, channel: int) -> Iterator[Finding]:
    input = Input(channel, "selftest", "volts", thermocouple="K", needs_block=True)
    plan = Plan("selftest", (input,), _TIMER_S, open_check_s=None, buffered=True)
    layout = SweepPlan(plan, options.model_copy(update={"block": ()}))
    # This also shows that a scan can be stopped, before one is begun.
    session.ask("ABOR", "TRIG:SOUR IMM", "TRIG:COUN 1")  # the last of them erases the last sweep
    findings: list[Finding] = []  # held back, so that no reader can leave the scan running
    failure = None
    try:
        timer_scan = TimerScan(session, layout)
        timer_scan.configure()
        findings += _empty_memory(session)
        timer_scan.start()
        findings.append(finding("timer scan", "accepted", True))
        for found in _while_scanning(session, layout, channel):
            findings.append(found)
    except InstrumentError as error:
        failure = error
    finally:
        _stop(session, channel)
    yield from findings
    if failure:
        raise failure


def _stop(session: Session, channel: int) -> None:
    if not session.link.idle:
        session.reconnect()
    with session.link.shielded():
        session.set_up = SetUp()
        session.ask("ABOR", "TRIG:SOUR IMM", "TRIG:COUN 1")
        with suppress(CommandRefusedError):  # its own trial names that
            session.take_over([channel])  # the timer scan had handed the instrument back


def _empty_memory(session: Session) -> Iterator[Finding]:
    tried = session.attempt("R?")
    yield finding("empty memory", outcome("R?", tried), tried.answer == "#10")
    tried = session.attempt(query := "DATA:REM? 1")
    codes = [code for code, _ in tried.errors]
    yield finding("too many readings", outcome(query, tried), codes == [-222])


def _while_scanning(session: Session, layout: SweepPlan, channel: int) -> Iterator[Finding]:
    try:
        known = stored.runs_plan(session, layout)
        yield finding("set-up during a scan", "recognised" if known else "not recognised", known)
    except CommandRefusedError as error:
        yield finding("set-up during a scan", str(error), False)
    tried = session.attempt(SET_FORMAT[0])
    holds = all(code == _SCAN_INITIATED for code, _ in tried.errors)
    yield finding("format during a scan", outcome(SET_FORMAT[0], tried), holds)
    if session.link.kind == "serial":
        tried = session.attempt("SYST:REM")
        yield finding("remote during a scan", outcome("SYST:REM", tried), True)
    tried = session.attempt(query := f"TEMP:RJUN? (@{channel})")
    yield finding("junction during a scan", outcome(query, tried), True)
    try:
        yield _time_stamps(session)
    except CommandRefusedError as error:
        yield finding("time stamps", str(error), False)
    if session.link.kind != "socket":
        session.link.clear()
        session.link.identify()
        left = session.activity()
        yield finding("device clear", f"it left {left}", not left.scanning and left.readings > 0)


def _time_stamps(session: Session) -> Finding:
    deadline = time.monotonic() + 10 * _TIMER_S
    while session.activity().readings < 2:
        if time.monotonic() > deadline:
            return finding("time stamps", "the timer scan stored no readings", False)
        session.host.pause(_TIMER_S / 5)
    start, reply = session.ask("SYST:TIME:SCAN?", "DATA:REM? 1")
    (reading,) = session.parser.stamped(reply, 1)
    in_order = clock_s(start) <= reading.clock_s <= read_clock(session)[0]
    return finding("time stamps", f"{reply}, in a scan begun at {start}", in_order)
