import contextlib
import itertools
import os

import pytest
from hypothesis import settings

from tests.support.broker import Mosquitto, Subscriber
from tests.support.simulator import Simulator
from tests.support.site import Site

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("daqd", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("daqd")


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
def site(tmp_path, cleanup):
    return cleanup.enter_context(Site(tmp_path / "site"))
