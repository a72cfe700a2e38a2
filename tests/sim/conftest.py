import functools

import pytest

from tests.sim.harness import Rack


@pytest.fixture
def make_rack(cleanup):
    """Starts one simulated 34970A; the keywords are its bench keys."""
    return functools.partial(Rack, cleanup)
