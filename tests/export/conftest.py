import pytest

from tests.export.stores import Lab


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)
