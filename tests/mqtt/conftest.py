import itertools

import pytest

from tests.mqtt.rig import Rig, background_loop


@pytest.fixture
def run(cleanup):
    return cleanup.enter_context(background_loop())


@pytest.fixture
def rig(run, tmp_path, cleanup):
    """Makes a rig with a store of its own, for a broker's URL."""
    paths = (tmp_path / f"store{n}.db" for n in itertools.count())

    def make(url, *args, **keys):
        made = Rig(run, next(paths), url, *args, **keys)
        cleanup.callback(made.stop)
        return made

    return make
