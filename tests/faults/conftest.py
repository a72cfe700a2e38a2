import pytest

from tests.faults.lab import Lab


@pytest.fixture
def make_lab(simulator, site, mosquitto, cleanup):
    def make(*units, store=""):
        lab = Lab(units, simulator, site, mosquitto, store)
        cleanup.callback(lab.stop)
        return lab

    return make
