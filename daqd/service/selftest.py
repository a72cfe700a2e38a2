"""`daqd selftest`: gets hold of the instruments or their stand-ins, and saves the report."""

import contextlib
import os
import signal
import sys
from collections.abc import Iterator
from pathlib import Path

from daqd.config.load import load_config
from daqd.core.errors import DaqdError, UsageError
from daqd.export.destination import check_target, opened
from daqd.probing.selftest import Report
from daqd.service.control import NotRunningError, ask
from daqd.service.simulation import pointed_at, simulator


def selftest(
    config_path: Path | None, simulated: bool, bench: Path | None, output: Path | None
) -> bool:
    """Returns whether every instrument answered and no assumption failed."""
    if bench and not simulated:
        raise UsageError(f"{bench} would be a bench for --sim: name a config with -c")
    config = load_config(config_path, simulated)
    if output:
        for kept in filter(None, [config.path, bench]):
            check_target(output, config.store.path, kept)
    with contextlib.ExitStack() as stack:
        if simulated:
            config = pointed_at(config, stack.enter_context(simulator(config, bench)))
        else:
            with contextlib.suppress(NotRunningError):
                pid = ask(config.store.path, "status")["pid"]
                raise DaqdError(f"daqd (process {pid}) is using these instruments: stop it first")
        report = Report(config, _say_if_heard if output else _say)
        stack.enter_context(_stopped_by_signals(report))
        # Opened first, so that a file that cannot be written costs no trial.
        file = stack.enter_context(opened(output)) if output else None
        report.run()
        if file:
            file.write(report.text().encode())
    if output:
        with contextlib.suppress(OSError):
            print(f"Wrote {output}, with the traffic. It holds no secrets.", file=sys.stderr)
    return report.passed


def _say(text: str) -> None:
    print(text, flush=True)


def _say_if_heard(text: str) -> None:
    """A closed terminal or pipe must not cost the file."""
    try:
        _say(text)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextlib.contextmanager
def _stopped_by_signals(report: Report) -> Iterator[None]:
    """The first signal lets the driver tidy up. The second does not wait for that."""

    def stop(*_: object) -> None:
        if report.stopping and report.running:
            raise KeyboardInterrupt
        report.stopping = True

    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    heeded = [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, stop) for number in heeded}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
