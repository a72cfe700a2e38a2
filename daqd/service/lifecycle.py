"""What the record says of starts, stops, config changes and the clock."""

import orjson

from daqd.acquisition.ledger import Reason
from daqd.config.document import changes, describe_change
from daqd.config.model import Config
from daqd.core.clock import Clock
from daqd.core.records import Reporter
from daqd.core.times import PLAUSIBLE_US, iso
from daqd.core.version import VERSION
from daqd.state import keys
from daqd.state.memory import Memory
from daqd.store.writer import Store

_LISTED_CHANGES = 6


def record_start(config: Config, store: Store, reporter: Reporter) -> Reason:
    """Returns the reason for the slots that were missed since the last run."""
    cause, how = "stop", "was stopped"
    if store.ended_unstored:
        cause, how = "store", "ended while its store could not be written"
    elif store.memory.recall(keys.RUNNING):
        cause, how = "crash", "did not stop cleanly: it crashed or was killed, or the power failed"
    store.memory.remember(keys.RUNNING, True)
    store.memory.remember(keys.SITE, config.site)
    clean = cause == "stop"
    message = f"daqd {VERSION} started" + ("" if clean else f". The last run {how}")
    new_store = not any(position.last_seq for position in store.positions.all().values())
    if new_store:
        message += ". The store is new, so each scan's seq starts at 1"
    reporter.event("start", config.site, message, clean=clean, new_store=new_store)
    return Reason(cause, f"daqd {how}")


def record_stop(config: Config, memory: Memory, reporter: Reporter, why: str) -> None:
    memory.remember(keys.RUNNING, None)
    reporter.event("stop", config.site, f"daqd stopped: {why}")


def record_config(config: Config, memory: Memory, reporter: Reporter, by: str | None) -> str:
    """Returns what has changed since the config that last ran."""
    last = memory.recall(keys.CONFIG)
    found = list(changes(orjson.loads(last), config.document)) if last else []
    document = orjson.dumps(config.document).decode()
    memory.remember(keys.CONFIG, document)
    if document == last:
        return "nothing has changed"
    listed = "; ".join(describe_change(change) for change in found[:_LISTED_CHANGES])
    if len(found) > _LISTED_CHANGES:
        listed += f"; and {len(found) - _LISTED_CHANGES} more"
    listed = listed or "only in the order of its keys"
    message = f"the config changed: {listed}" if last else f"first config: {config.path.name}"
    reporter.event("config", config.site, message, changes=found, **({"by": by} if by else {}))
    return message


def watch_clock(clock: Clock, store: Store, reporter: Reporter) -> None:
    last_us = max((p.accounted_us or 0 for p in store.positions.all().values()), default=0)

    def judge() -> str | None:
        now_us = clock.now_us()
        fault = (
            f"the clock has not been set: it reads {iso(now_us)}" if now_us < PLAUSIBLE_US else None
        )
        reporter.health("clock", fault is None, fault or "set")
        return fault

    def on_step(step_s: float) -> None:
        way = "forward" if step_s > 0 else "back"
        reporter.event(
            "clock", "host", f"the clock stepped {way} by {abs(step_s):.3f} s", step=step_s
        )
        judge()

    def on_resume(asleep_s: float) -> None:
        reporter.event(
            "clock", "host", f"the PC was suspended for {asleep_s:.0f} s", suspended=asleep_s
        )

    clock.steps.add(on_step)
    clock.suspends.add(on_resume)
    if fault := judge():
        reporter.event("clock", "host", f"{fault}. Scans are logged with that time until it is")
    elif (behind_s := (last_us - clock.now_us()) / 1e6) > 1:
        reporter.event(
            "clock", "host", f"the clock is {behind_s:.0f} s behind the last stored scan"
        )
    elif 0 < last_us < PLAUSIBLE_US:
        message = (
            "the clock was not set when daqd last ran, so the scans missed since are uncounted"
        )
        reporter.event("clock", "host", message)
