import pytest

from tests.drivers.e1419a.rig import Rig, bench


@pytest.fixture
def rig(simulator, cleanup):
    """Starts a simulated module, and returns a rig that has not yet connected."""

    def make(inputs="", transport="socket", keys="", **options):
        return Rig(simulator(bench(inputs, transport, keys)), cleanup, **options)

    return make
