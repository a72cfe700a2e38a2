import pytest

from tests.drivers.e1419a.rig import Rig, bench


@pytest.fixture
def rig(simulator, cleanup):
    """Starts a simulated module, and returns a rig that has not yet connected."""

    def make(inputs="", transport="socket", keys="", speed=1, **options):
        return Rig(simulator(bench(inputs, transport, keys, speed)), cleanup, **options)

    return make
