import contextlib
import itertools
import os
import signal
import sys

import pytest
import structlog
from hypothesis import settings

from daqd.cli import main
from tests.support.broker import Mosquitto, Subscriber
from tests.support.kiln import Kiln
from tests.support.simulator import Simulator
from tests.support.site import Site

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A shell's background job ignores Ctrl-C, and the programs that it starts would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile("daqd", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("daqd")
# For daemons in this process: the default draws a traceback with every local, which is slow.
structlog.configure([structlog.processors.format_exc_info, structlog.processors.KeyValueRenderer()])


def _no_skip_in_ci(report):
    """CI has all that the tests need, so a skip there would hide a test that no longer runs."""
    if os.environ.get("CI") == "true" and report.skipped and not hasattr(report, "wasxfail"):
        _, _, reason = report.longrepr
        report.outcome, report.longrepr = "failed", f"In CI a skip is an error. {reason}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _no_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _no_skip_in_ci((yield))


@pytest.fixture
def cleanup():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def simulator(tmp_path, cleanup):
    """Starts a simulator on a bench given as TOML text."""
    names = (f"bench{n}.toml" for n in itertools.count())
    return lambda bench: cleanup.enter_context(Simulator(tmp_path, bench, next(names)))


@pytest.fixture
def mosquitto(tmp_path, cleanup):
    """Running, and open to anyone."""
    return cleanup.enter_context(Mosquitto(tmp_path)).start()


@pytest.fixture
def subscribe(cleanup):
    return lambda port, *args, **keys: cleanup.enter_context(Subscriber(port, *args, **keys))


@pytest.fixture
def make_kiln(tmp_path, simulator, mosquitto, cleanup):
    def make(name="kiln"):
        made = Kiln(tmp_path, simulator, mosquitto, name)
        cleanup.callback(made.stop)
        return made

    return make


@pytest.fixture
def kiln(make_kiln):
    return make_kiln()


@pytest.fixture
def site(tmp_path, cleanup):
    return cleanup.enter_context(Site(tmp_path / "site"))


@pytest.fixture
def daqd(monkeypatch, capsys, tmp_path):
    """Runs a command in this process, and returns its output and its messages."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["daqd", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        printed = capsys.readouterr()
        assert ending.value.code == status, printed.err
        return printed

    return run
