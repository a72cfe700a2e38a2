import pytest

from tests.web.lab import Lab


@pytest.fixture
def lab(tmp_path, cleanup):
    return cleanup.enter_context(Lab(tmp_path))
