import contextlib
import itertools
import os

import pytest
from hypothesis import settings

from tests.support.simulator import Simulator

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
